"""A forecaster that regresses each lead directly on the past, the seasons and other columns."""

import math
from collections.abc import Hashable
from functools import partial

import numpy as np

from ...._validation import Bounds, Seed, check_choice, check_count
from ....exceptions import GapError
from ....kernels.blocks import one_blas_thread
from ....kernels.gaussian.error_rows import draw_scores, normal_scores
from ....series.record import Record
from ....series.windows import ROLES
from ...arguments import Names, Periods
from ...base import BaseForecaster
from ...request import Request
from ...transforms.periods import choose_periods
from ...transforms.seasonal_terms import SeasonalTerms
from ...transforms.support import Tail
from .bands import GROWTH, MOST_ROWS, Band, Outlook, error_rows, extend_bands
from .choices import TRIAL_ROWS, Trials
from .predictors import Design, Predictors
from .scales import Covariate

FEWEST_VALUES = 20


class RegressionForecaster(BaseForecaster):
    """Regresses each lead directly on the target's past, the seasons and other columns.

    The regression is Gaussian conditioning with a linear and a nonlinear part, on recent values, fading means, and
    values from the same point of each season. It chooses for itself which columns to use, a logarithm or the like, and
    whether recent rows should weigh more. The spread is regressed too, from held-out errors. Each member follows one
    whole row of past errors, over all leads and targets.

    Read more in :doc:`/regression`.

    Parameters
    ----------
    horizon : int
        The number of leads to fit. A longer forecast fits its further leads when it is first asked for.
    period : float, sequence of floats, None or "auto", default="auto"
        Steps in each seasonal cycle. "auto" looks at the dates, then at the values.
    target : name or list of names, optional
        The column of a frame to forecast. A list gives joint forecasts.
    known : list of names, optional
        Columns that are given over the horizon too. All others are used up to the origin.
    drift : bool or "auto", default="auto"
        Whether the level wanders, so that it predicts nothing itself and recent rows weigh more. "auto" tries both.
    max_rows : int, default=15_000
        The most rows in one regression. A longer record keeps its latest, and ever fewer of the earlier ones.
    bounds : (low, high) or None, default=None
        Physical limits, such as ``(0, None)`` for a flow. None leaves a side open.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the members. The fit draws nothing.

    Attributes
    ----------
    periods_ : list of float
        The lengths of the seasons in use, shortest first.
    designs_ : list
        For each target, what was chosen: its `curve`, its `covariates`, and whether it `drifts`.
    period_ : float or None
        The length of the longest season.

    See Also
    --------
    StructuralForecaster : A regression with few parameters, for short records and drivers that trend.

    Examples
    --------
    >>> from sklearn_ensemble_fc import datasets
    >>> ocean = datasets.make_recharge_oscillator(random_state=0)
    >>> model = RegressionForecaster(6, target="sst", random_state=0).fit(ocean)
    >>> model.forecast(), model.column_gains()["heat"] > 0
    (Forecast(500 members, 6 leads, 2000-01-01 to 2000-06-01), True)
    """

    MOST_SLOTS = 350  # a slot of a longer season, such as one date, is too rare to show the level, but shows a holiday
    MOST_PARTS = 7  # a season of so few parts gets an indicator for each, since Monday need not resemble Sunday
    SHORT_HARMONICS, LONG_HARMONICS = 4, 2

    tails_: tuple[Tail | None, ...] = ()

    def __init__(
        self,
        horizon: int,
        *,
        period: Periods = "auto",
        target: Names = None,
        known: Names = None,
        drift: bool | str = "auto",
        max_rows: int = MOST_ROWS,
        bounds: Bounds = None,
        random_state: Seed = None,
    ) -> None:
        self.horizon = horizon
        self.period = period
        self.target = target
        self.known = known
        self.drift = drift
        self.max_rows = max_rows
        self.bounds = bounds
        self.random_state = random_state

    def _fit(self, record: Record) -> None:
        self.horizon_ = check_count(self.horizon, "horizon")
        check_count(self.max_rows, "max_rows", 100)
        check_choice(self.drift, "drift", (False, True, "auto"))
        counts = np.count_nonzero(~np.isnan(record.table("target")), axis=0)
        if counts.min() < FEWEST_VALUES:
            raise ValueError(
                f"The series has {counts.min()} observed values, but RegressionForecaster needs {FEWEST_VALUES}. "
                "AutoForecaster takes shorter ones."
            )
        self._clear_cache()
        self._use_periods(choose_periods(self.period, record))
        self.training_ = record  # series_ moves on with update()
        trials = self._trials()
        covariates = [Covariate.learn(position, column) for position, column in enumerate(record.having(*ROLES))]
        self.designs_, self.bands_, errors = [], [], []
        for position in range(len(counts)):
            others = [other for other in covariates if other and other.position != position]
            design = trials.choose(position, others, self.drift)
            predictors = Predictors(design, trials.table, trials.terms)
            self.designs_.append(design)
            self.bands_.append(extend_bands([], predictors, self.horizon_, self.max_rows))
            errors.append(error_rows(self.bands_[-1], predictors, self.horizon_))
        pairs = zip(self.designs_, trials.table.T)
        self.tails_ = tuple(
            None if own.drifts or own.curve.name == "linear" else _upper_tail(values) for own, values in pairs
        )
        self.error_rows_ = normal_scores(np.stack(errors, axis=1))

    def column_gains(self) -> dict[Hashable, float]:
        """Say which columns helped, and by how much.

        Returns
        -------
        gains : dict
            For each covariate, the largest first, the share of the held-out absolute error that it removes when the
            others are already there. A column that was left out has 0. Several targets are averaged.

        See Also
        --------
        AutoForecaster.column_gains : The same question, put to a pool of models.
        """
        self._check_fitted()
        with one_blas_thread():
            by_target = list(map(self._trials().gains, self.designs_))
        names = [column.name for column in self.training_.having("past", "known")]
        gains = {name: float(np.mean([own.get(name, 0) for own in by_target])) for name in names}
        return dict(sorted(gains.items(), key=lambda item: -item[1]))

    def _can_draw(self, request: Request) -> np.ndarray:
        observed = ~np.isnan(request.history.table("target"))
        return observed.any(axis=0).all() & (request.origins > observed.argmax(axis=0).max())

    def _draw(self, request: Request) -> np.ndarray:
        if not self._can_draw(request).all():
            raise GapError("A target has no observed value in the history, but the forecast needs at least one.")
        origins, steps = request.origins, request.steps[:, 0] - request.shift
        table = request.history.padded(steps.max() + 1).table(*ROLES)[: steps.max() + 1]
        terms = SeasonalTerms(self.periods_, self.training_.calendar, np.arange(len(table)) + request.shift, self)
        paths = draw_scores(self.error_rows_, (len(origins), request.n_members), request.horizon, request.rng)
        for design, own in zip(self.designs_, paths):
            predictors = Predictors(design, table, terms, request.shift)
            # After a gap, the forecast is the one made where the gap began, at longer leads.
            starts = np.broadcast_to(predictors.resumes[origins - 1, None], steps.shape)
            outlook = Outlook(self._bands_up_to(design, (steps - starts).max()), predictors, starts, steps)
            own[:] = design.curve.undo(outlook.at(own.swapaxes(1, 2))).swapaxes(1, 2)
        for own, tail in zip(paths, self.tails_):
            own[:] = own if tail is None else tail.draw_in(own, (-np.inf, np.inf))
        return paths

    def _trials(self) -> Trials:
        terms = SeasonalTerms(self.periods_, self.training_.calendar, np.arange(len(self.training_)), self)
        return Trials(self.training_.table(*ROLES), terms, self.horizon_, min(TRIAL_ROWS, self.max_rows * 2 // 3))

    def _bands_up_to(self, design: Design, lead: int) -> list[Band]:
        """Return a target's bands. Any that are needed beyond the fitted horizon are fitted now, and cached."""
        bands = self.bands_[design.position]
        while bands[-1].stop <= lead:
            longer = self._cached((design.position, len(bands)), partial(self._one_band_more, design, bands))
            if len(longer) == len(bands):
                break
            bands = longer
        return bands

    def _one_band_more(self, design: Design, bands: list[Band]) -> list[Band]:
        trials = self._trials()
        predictors = Predictors(design, trials.table, trials.terms)
        return extend_bands(bands, predictors, math.ceil(GROWTH * bands[-1].stop), self.max_rows)


def _upper_tail(values: np.ndarray) -> Tail:
    """Return what keeps members within reason of the record, though an error on a logarithm multiplies."""
    return Tail(float(np.nanmin(values) + np.nanmax(values)) / 2, float(np.nanmax(values)), -1)
