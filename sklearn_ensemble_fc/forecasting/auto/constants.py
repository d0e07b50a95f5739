"""AutoForecaster's tuned constants, each with its reason."""

# How much of a record is used
FEWEST_VALUES = 3  # two changes are the least from which a spread can be guessed
FEWEST_VALIDATED = 12  # below this nothing can be compared, and the structural model forecasts alone,
UNVALIDATED_SPREAD = 3.0  # stretched by 1 + this / their number, so that 90% intervals hold on walks, trends and noise
FITTED_VALUES = 40_000  # a century of days; older values add time and no accuracy
LONGEST_HORIZON = 2_000  # beyond this, validation paths would not fit in memory

# Validation
SHORT_RECORD = 200  # below this, validation barely moves the priors: one fold, and no family that needs many rows
VALIDATED_SHARE = 0.4  # of a record, at most; with more, models that gain from length are underrated
VALIDATED_VALUES = 1_000  # the latest values that are forecast in validation, or if it is more,
VALIDATED_HORIZONS = 60  # this many horizons,
VALIDATED_CYCLES = 10  # or this many cycles of the longest season
AMPLE_FOLD = 3_000  # models fitted to this many values gain too little from a refit half way
MOST_ORIGINS = 100
FEWEST_ORIGINS = 40  # a long horizon gets fewer origins, down to this,
MOST_LEADS = 4_000  # so as to keep origins times horizon below this
TUNING_SHARE = 0.3  # of the origins, on which a family's settings race
TUNING_MEMBERS = 12  # the fair CRPS needs few members to rank settings
POOLING_MEMBERS = 32

# Weights
HOPELESS = 1.4  # a family that loses the race by this factor never earns a weight, and is not validated further
GAINS_FROM_LENGTH = 2.0  # the regression may lose by more, since the first fold's short record underrates it
WORTH_ITS_COST = 1.1  # a costly family must come this close, since it halves the origins and members of all
PROMISING = 1.03  # analogs that come within this factor of the best earn the costly families a trial,
BEYOND_CLIMATOLOGY = 0.9  # if they also beat climatology by this factor, since on noise they are just that
PATH_SHARES = (0.12, 0.06, 0.06)  # of the score that go to a path's mean, highest and lowest value; leads get the rest
RUNAWAY = 3.0  # a family whose extremes score this many times worse than the best family's gets no weight
OUTCLASSED = 1.3  # and so does one that is worse by this share, over the square root of the number of cases
EVIDENCE = 3.0  # the power of the costs, for each square root of the number of independent cases
WANDERING_EVIDENCE = 0.75  # what did well on a wandering series says less about what will
STRUCTURAL_PRIOR = 6.0  # it is the best single model of short series; other families have about 1
WANDERING_PRIOR = 24.0  # and it alone follows a moving level
REGRESSION_PRIOR = 10.0  # the best single model of long series
COVARIATE_PRIOR = 12.0  # and by far the best when there are other columns
TRACES_PRIOR = 4.0  # beyond the regression's reach, real traces have the totals and extremes that others get wrong

# Candidates
LONGEST_REGRESSION = 100  # the longest horizon at which it is tried on a lone series
LONGEST_BLOCK = 48  # leads that a direct model covers at once
LONGEST_WINDOW = 200  # enough for a week of hours
MOST_NEIGHBOURS = 500  # wider neighbourhoods of a local polynomial are thinned, which costs about 2% in error
EMBEDDINGS = [(1, 1), (2, 1), (3, 1), (5, 1), (10, 1), (4, 3), (8, 2), (6, 5), (14, 3)]  # dimension and delay
TRACE_WINDOW = 1 / 24  # of a cycle: climatology borrows traces from a fortnight either side of the date
ANALOG_WINDOW = 1 / 8  # and analogs, which must also match, from a wider part of it
