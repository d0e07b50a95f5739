"""Gaussian conditioning on a covariance with few parameters."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ..._validation import Bounds, Seed, check_bounds, check_choice, check_count, make_rng
from ...exceptions import GapError
from ...kernels.breaks import BreakFinder
from ...kernels.gaussian.effects import Regression
from ...kernels.gaussian.population import Population
from ...kernels.gaussian.structural import StructuralModel, factor_changes, is_unbroken, precision_at
from ...series.record import Record
from ...series.seasons import Season
from ..arguments import Names, Periods
from ..base import BaseForecaster, require_one_target, require_positive
from ..combination.summary import effect_lines, seasons_in_words
from ..request import Request
from ..transforms.chain import Chain
from ..transforms.logarithm import Logarithm, Logit, slope_at
from ..transforms.periods import choose_periods
from ..transforms.seasons import Seasons, adjustment, learnable
from .containment import Envelope, contain
from .effects import ColumnTerms, Effect

MEMORY = 200  # the latest values, on which the model is fitted and conditioned,
CYCLES = 4  # or this many cycles of a season, if that is more
LONGEST_PERIOD = 170  # a longer season would make that too slow, and is removed beforehand
MENDED_SWEEPS = 2  # after the outliers have been pulled in, which moves the posterior little
FEWEST_VALUES = 3  # two changes are the least from which a spread can be guessed
FEWEST_REGRESSED = 8


class StructuralForecaster(BaseForecaster):
    """Forecasts by a level, a slope, slowly changing seasons and noise, averaged over the posterior of their sizes.

    A window regression needs many values for each lag. This has seven parameters and three for each season, so it works
    on a few dozen values. It conditions around gaps.

    Other columns enter by a regression whose errors follow that model. It keeps the columns, lags and bends that the
    record supports, and the members carry the doubt about their coefficients. The surprises ahead are drawn like
    those of the history, so a calm or rough spell goes on, and rare jumps stay rare.

    Read more in :doc:`/choosing` and :doc:`/columns`.

    Parameters
    ----------
    period : float, sequence of floats, None or "auto", default="auto"
        Steps in each seasonal cycle. "auto" looks at the dates, then at the values.
    target : name, optional
        The column of a frame to forecast.
    known : name, list of names or None, default=None
        Columns whose values over the horizon will be given as `future`. The others are seen up to the origin only.
    log : bool or "auto", default="auto"
        Model the logarithm. "auto" chooses whether to, and how strongly, and takes any series. Between two
        `bounds` that the series never touches, it takes the logarithm of the odds.
    seasonal_spread : bool, default=False
        Even out a spread that differs by season. For long series without a trend.
    robust : bool, default=False
        Pull in the worst outliers, for the fit and for three members in four.
    n_sweeps : int, default=6
        Rounds of importance sampling of the parameters. The first half use a quicker, rougher likelihood.
    n_sets : int, default=16
        Draws from their posterior, which the members take in turn.
    bounds : (low, high) or None, default=None
        Physical limits, to which members are clipped. None leaves a side open.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the fit and the members.

    Attributes
    ----------
    periods_ : list of float
        The seasons in use, shortest first.
    period_ : float or None
        The length of the longest season.

    See Also
    --------
    AutoForecaster : Pools this with other models.

    Examples
    --------
    >>> from sklearn_ensemble_fc import datasets
    >>> StructuralForecaster(random_state=0).fit(datasets.load_nino12(as_series=True)["2007":]).forecast(6)
    Forecast(500 members, 6 leads, 2011-01-01 to 2011-06-01)
    """

    BLOCK = 200  # leads that are drawn at once
    LONGEST_MENDED = 400  # among more values a few outliers matter little, and take long to find
    UNMENDED_STRIDE = 3  # the few members that keep the outliers need only one set of parameters in so many

    terms_: ColumnTerms | None = None

    def __init__(
        self,
        *,
        period: Periods = "auto",
        target: Names = None,
        known: Names = None,
        log: bool | str = "auto",
        seasonal_spread: bool = False,
        robust: bool = False,
        n_sweeps: int = 6,
        n_sets: int = 16,
        bounds: Bounds = None,
        random_state: Seed = None,
    ) -> None:
        self.period = period
        self.target = target
        self.known = known
        self.log = log
        self.seasonal_spread = seasonal_spread
        self.robust = robust
        self.n_sweeps = n_sweeps
        self.n_sets = n_sets
        self.bounds = bounds
        self.random_state = random_state

    def _check_values(self, record: Record) -> None:
        check_choice(self.log, "log", (False, True, "auto"))
        check_choice(self.seasonal_spread, "seasonal_spread", (False, True))
        check_choice(self.robust, "robust", (False, True))
        check_count(self.n_sweeps, "n_sweeps")
        check_count(self.n_sets, "n_sets")
        super()._check_values(record)
        require_one_target(self, record)
        require_positive(record, self.log)

    def _fit(self, record: Record) -> None:
        self._use_periods(periods := choose_periods(self.period, record))
        self.model_ = StructuralModel([period for period in periods if period <= LONGEST_PERIOD])
        self.memory_ = max(MEMORY, round(CYCLES * max(self.model_.periods, default=0)))
        removed = [period for period in learnable(periods, len(record)) if self._removes(record, period)]
        options = {"remove": bool(removed), "spread": self.seasonal_spread}
        self.adjustment_, self.finder_ = adjustment(record, self.log, removed or periods, **options), BreakFinder()
        if self.log == "auto" and (logit := Logit.learn(record.values, *check_bounds(self.bounds))):
            odds = replace(record, values=logit.apply(record.values))
            self.adjustment_ = Chain((logit, *adjustment(odds, False, removed or periods, **options).parts))
        self.envelope_ = Envelope.around(record.values, self.adjustment_)
        (recent,), rng = self._recents(record, 0, np.array([len(record)])), make_rng(self.random_state)
        observed = recent[~np.isnan(recent)]
        self.terms_ = (
            ColumnTerms.learn(record, removed) if len(observed) >= FEWEST_REGRESSED and np.ptp(observed) else None
        )
        if self.terms_ is not None:
            return self._regress(record, self.terms_, removed, len(record) - len(recent), rng)
        self._learn_parameters(recent, rng)

    def _learn_parameters(self, recent: np.ndarray, rng: np.random.Generator) -> None:
        population, n_rough = Population(self.model_.prior, rng), self.n_sweeps // 2
        self.model_.learn_from(recent, population, n_rough, max(self.n_sweeps - n_rough - self._mends, 1))
        if self._mends:
            self.parameters_ = population.sample(self.n_sets)
            self.model_.learn_from(self._mended([recent])[0], population, 0, MENDED_SWEEPS)
        self.parameters_ = population.sample(self.n_sets)

    def _regress(
        self, record: Record, terms: ColumnTerms, removed: list[float], first: int, rng: np.random.Generator
    ) -> None:
        """Fit the regression to the steps from `first` on, on whichever scale makes them likeliest."""
        steps, fits = np.arange(first, len(record)), []
        values = record.values[steps]
        observed = np.flatnonzero(~np.isnan(values))[1:]
        for log in (False, True) if self.log == "auto" else (self.log,):
            curve = Chain().then(Logarithm.of_ratios(record.values) if log else None)
            chain = curve.then(Seasons.learn(curve.apply(record.values), record.calendar, removed) if removed else None)
            own = (log and ColumnTerms.learn(record, removed, log=True)) or terms
            table = own.of(own.standard(record, 0, first, len(record)))[-len(steps) :]
            regression = Regression(self.model_, chain.apply(values, steps), table, own.mains, rng)
            slopes = [part.slopes(part.apply(values[observed])) for part in curve.parts if isinstance(part, Logarithm)]
            fits.append((regression.settle(self.n_sets) - np.log(slopes).sum(), chain, own, regression))
        _, self.adjustment_, self.terms_, regression = max(fits, key=lambda fit: fit[0])
        self.parameters_, draws = regression.draw(self.n_sweeps, self.n_sets)
        self.coef_ = draws.swapaxes(0, 1).reshape(-1, draws.shape[2])
        self._usual = float(np.nanmedian(values))

    def effects(self) -> dict[Hashable, Effect]:
        """Return what one more unit of each column does to the target, at its usual level and in its own units.

        Returns
        -------
        effects : dict
            For each column that varies, its `first` and its `lasting` effect. Each is an estimate and the two ends of
            a 90% interval.

        See Also
        --------
        summary : The same, to print.
        """
        self._check_fitted()
        if self.terms_ is None:
            return {}
        return self.terms_.in_units(self.coef_, slope_at(self.adjustment_, self._usual), self.series_)

    def summary(self) -> str:
        """Return the scale and seasons in use, and each column's effect, to print.

        Returns
        -------
        text : str
            A line for the model, then one for each column.

        See Also
        --------
        effects : The effects as numbers.
        """
        effects, scale = self.effects(), "logarithms" if self.adjustment_.log else "levels"
        head = f"StructuralForecaster: {len(self.series_)} values, on {scale}, {seasons_in_words(self.periods_)}"
        return "\n".join([head, *effect_lines(effects)])

    @property
    def _mends(self) -> bool:
        return self.robust and self.terms_ is None and self.memory_ <= self.LONGEST_MENDED

    def _removes(self, record: Record, period: float) -> bool:
        """Whether to take a season's fixed cycle out first, and leave the model only the way that it changes.

        The model counts steps, so it cannot follow a clock; and a long record knows a cycle better than its memory.
        """
        follows_clock = Season.on(record.calendar, period).clock is not None
        return self.seasonal_spread or follows_clock or period > LONGEST_PERIOD or len(record) > 2 * self.memory_

    def _recents(self, history: Record, shift: int, origins: np.ndarray) -> list[np.ndarray]:
        """Return the adjusted values before each origin that are conditioned on."""
        observed = np.flatnonzero(~np.isnan(history.values))
        counts = np.searchsorted(observed, origins)
        if counts.min() < FEWEST_VALUES:
            error = GapError if origins.min() >= FEWEST_VALUES else ValueError
            raise error(
                f"The history has {counts.min()} observed values, but the model needs at least {FEWEST_VALUES}."
            )
        starts = observed[np.maximum(counts - self.memory_, 0)]
        steps = np.arange(starts.min(), origins.max())
        adjusted = self.adjustment_.apply(history.values[steps], steps + shift)
        return [adjusted[start:origin] for start, origin in zip(starts - steps[0], origins - steps[0])]

    def _mended(self, recents: list[np.ndarray]) -> list[np.ndarray]:
        """Return each stretch with its outliers pulled in, as the mean of the parameters sees them."""
        (variogram,) = self.model_.variograms(self.parameters_.mean(axis=0, keepdims=True), max(map(len, recents)))
        mended, times = [recent.copy() for recent in recents], np.arange(0)
        for values in mended:
            observed = np.flatnonzero(~np.isnan(values))
            if self.finder_.moves_by_jumps(values[observed]):
                continue
            if not np.array_equal(observed, times):  # in a long record with no gaps, all origins share one
                times, precision = observed, precision_at(variogram, observed)
            values[observed] = self.model_.pull_in(values[observed], precision)
        return mended

    def _chains(self) -> list[Chain]:
        return [self.adjustment_]

    def _can_draw(self, request: Request) -> np.ndarray:
        return request.n_observed >= FEWEST_VALUES

    def _draw(self, request: Request) -> np.ndarray:
        horizon, n_members, rng = request.horizon, request.n_members, request.rng
        recents = self._recents(request.history, request.shift, request.origins)
        if self.terms_ is not None:
            return self.adjustment_.undo(self._continue_with_effects(self.terms_, recents, request), request.steps)[
                None
            ]
        n_unmended = n_members // self.model_.UNMENDED_EVERY if self._mends else n_members
        paths = self._continue(
            recents, horizon, n_unmended, rng, slice(None, None, self.UNMENDED_STRIDE if self._mends else 1)
        )
        if self._mends:
            paths = np.hstack([self._continue(self._mended(recents), horizon, n_members - n_unmended, rng), paths])
        extremes = np.array([[np.fmin.reduce(recent), np.fmax.reduce(recent)] for recent in recents])
        contain(paths, slice(None), *self.envelope_.limits(extremes, horizon), rng)
        return self.adjustment_.undo(paths, request.steps)[None]

    def _continue_with_effects(self, terms: ColumnTerms, recents: list[np.ndarray], request: Request) -> np.ndarray:
        """Continue what each draw of the coefficients leaves unexplained, and add that draw's effects."""
        starts, n_sets = request.origins - list(map(len, recents)), len(self.parameters_)
        # Draws that mirror each other are neighbours, so that a few members have both.
        order = np.arange(2 * n_sets).reshape(2, n_sets).T.ravel()[: request.n_members]
        before, paths = terms.effects(request, starts.min(), self.coef_[order])
        for place, (draw, effects) in enumerate(zip(order, before)):
            left = [own - effects[start : start + len(own)] for own, start in zip(recents, starts - starts.min())]
            own = paths[:, place :: len(order)]
            own += self._continue(left, request.horizon, own.shape[1], request.rng, [draw % n_sets])
        return paths

    def _continue(
        self,
        recents: list[np.ndarray],
        horizon: int,
        n_members: int,
        rng: np.random.Generator,
        sets: slice | list[int] = slice(None),
    ) -> np.ndarray:
        """Return adjusted paths (origins, members, horizon), from each of some `sets` of parameters in turn."""
        parameters = self.parameters_[sets]
        lengths, n_sets = np.array([len(recent) for recent in recents]), len(parameters)
        n_lags = lengths.max() + min(horizon, self.memory_ + self.BLOCK)
        # The factor for a stretch without gaps is a corner of that for a longer one, so such origins share it.
        together = np.array([horizon <= self.BLOCK and not np.isnan(recent).any() for recent in recents])
        changes = np.zeros((len(recents), lengths[together].max(initial=1) - 1))
        for row in np.flatnonzero(together):
            changes[row, : lengths[row] - 1] = np.diff(recents[row])
        levels = np.array([recent[-1] for recent in recents])[together, None, None]
        paths = np.empty((len(recents), n_members, horizon))
        for index, variogram in enumerate(self.model_.variograms(parameters[:n_members], n_lags)):
            own = paths[:, index::n_sets]
            if together.any():
                factor = factor_changes(variogram, np.arange(changes.shape[1] + 1 + horizon))
                drawn = self.model_.continue_changes(
                    factor, changes[together], lengths[together] - 1, own.shape[1:], rng
                )
                own[together] = levels + drawn.cumsum(axis=2)
            factors: dict[bytes, np.ndarray] = {}
            for row in np.flatnonzero(~together):
                self._continue_in_blocks(recents[row], own[row], variogram, factors, rng)
        return paths

    def _continue_in_blocks(
        self,
        recent: np.ndarray,
        paths: np.ndarray,
        variogram: np.ndarray,
        factors: dict[bytes, np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        """Fill `paths` (members, horizon). After the first block, each member continues a past of its own."""
        times = np.flatnonzero(~np.isnan(recent))
        values = recent[None, times]
        for start in range(0, paths.shape[1], self.BLOCK):
            block = paths[:, start : start + self.BLOCK]
            times = np.append(times[-self.memory_ :], len(recent) + start + np.arange(block.shape[1]))
            known, shape = np.full(len(values), values.shape[1] - 1), (len(paths) // len(values), block.shape[1])
            key = (times - times[0]).tobytes()
            factor = factors[key] if key in factors else factor_changes(variogram, times)
            factors |= {key: factor} if is_unbroken(times) else {}  # which other blocks and origins will meet again
            drawn = self.model_.continue_changes(factor, np.diff(values), known, shape, rng)
            block[:] = values[:, -1:] + drawn.reshape(block.shape).cumsum(axis=1)
            values = np.hstack([np.broadcast_to(values, (len(paths), values.shape[1])), block])[:, -self.memory_ :]
