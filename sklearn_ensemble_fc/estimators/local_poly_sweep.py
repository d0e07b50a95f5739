"""The sweep behind LocalPolyEnsemble: which settings and which variables to try, and GridSearchCV over them."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from joblib.parallel import effective_n_jobs, get_active_backend
from sklearn.base import clone
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV
from sklearn.utils.parallel import Parallel, delayed

from .._notices import warn
from .._scorers import gcv_scorer
from .._validation import check_count, plain
from ..exceptions import SkippedWarning
from ..kernels.local.grouping import sweeping
from ..kernels.local.monomials import count_terms
from ..series.layout import RowLayout, embedding_columns
from .local_poly import (
    MAX_TERMS,
    LocalPolyRegressor,
    check_terms,
    check_variables,
    neighborhood_size,
    rows_needed,
    state_columns,
)

Setting: TypeAlias = dict[str, Any]
View: TypeAlias = tuple[int, ...]  # the variables that make a state

SWEPT = ("dimension", "delay", "span", "theta", "degree", "variables")
MAX_GRID = 5000
SWEEP_ATTEMPTS = 3
# The largest polynomials that "auto" tries: a quadratic in six dimensions, and anything in more than three.
MOST_CURVED_TERMS, MOST_TERMS = 28, 50
MOST_LOCAL = 12  # dimensions; "auto" fits more only globally
GLOBAL = {"span": 1.0, "theta": 0.0}
COLLINEAR = 1e-8  # of a state's largest variance; with less in some direction, one of its lags adds nothing
# Variables are added to a state one at a time. The first are tried whatever they gain, since the ranking is rough.
FEWEST_ADDED, MOST_ADDED, LEAST_GAIN = 2, 6, 0.01
# Roughly what a fit takes, and each pair of a query and a row in it; and the shortest sweep that repays workers.
FIT_SECONDS, PAIR_SECONDS, WORKERS_PAY_SECONDS = 2e-3, 5e-9, 5.0
ROWS_PER_NEIGHBOR = 5  # that a query is measured against, in a long record
WHAT_FITS = (
    "A window needs (dimension - 1) * delay + 1 columns, and the rows must be over twice the polynomial's terms. "
    "Lower the dimension, delay or degree."
)


def listed(values: Any) -> list[Any]:
    """Return one value, or several, as a list."""
    return [plain(value) for value in (values if isinstance(values, Iterable) else [values])]


@dataclass(frozen=True, eq=False)
class Grid:
    """The values `asked` for each of SWEPT, or "auto", on a sample of that size."""

    asked: dict[str, Any]
    kernel: str
    n_rows: int
    layout: RowLayout
    windows: np.ndarray | None = None  # of the first target, if the rows are consecutive
    is_rough: bool = False

    def settings(self, views: Sequence[View]) -> list[Setting]:
        """List the distinct settings that fit the window and the sample, refusing to list none."""
        axes = self.axes()
        size = len(views) * math.prod(map(len, axes.values()))
        if self.windows is not None and self._is_auto("delay"):  # each dimension takes three at most
            size = size // len(axes["delay"]) * 3
        if size > MAX_GRID:
            raise ValueError(f"The grid has {size:,} settings; the limit is {MAX_GRID:,}.")
        settings = [setting for view in views for setting in self.fitting(view, droppable=view != views[0])]
        if not settings:
            raise ValueError(
                f"No setting of {axes} fits n_samples={self.n_rows} rows of n_features={self.layout.window}. "
                f"{WHAT_FITS}"
            )
        return settings

    def fitting(self, view: View, droppable: bool) -> list[Setting]:
        """List those of one view. Too many terms are an error, unless it is `droppable` for having others before it."""
        distinct: dict[tuple[float, ...], Setting] = {}
        for _, key, setting in self._candidates(view, droppable):
            distinct.setdefault(key, setting)
        return list(distinct.values())

    def report_left_out(self, views: Sequence[View]) -> None:
        """Warn of what was asked for by name, and is in no setting."""
        axes = self.axes()
        if "span" not in axes and not self._is_auto("span"):
            warn(f"span={self.asked['span']!r} is not used by kernel='exponential'. Sweep theta.", SkippedWarning, 4)
        names = [name for name in ("dimension", "delay", "degree") if not self._is_auto(name)]
        tried = [[asked for asked, *_ in self._candidates(view, droppable=True)] for view in views]
        found = {tuple(asked[name] for name in names) for own in tried for asked in own}
        lost = [
            ", ".join(f"{name}={value}" for name, value in zip(names, values))
            for values in itertools.product(*(axes[name] for name in names))
            if values not in found
        ]
        if isinstance(self.asked["variables"], Sequence | np.ndarray) and not isinstance(self.asked["variables"], str):
            lost += [f"variables={view}" for view, own in zip(views, tried) if not own]
        if lost:
            warn(
                f"{len(lost)} setting(s) were left out, since they do not fit {self.n_rows} rows with a window of "
                f"{self.layout.window}: {'; '.join(lost[:4])}{'; ...' * (len(lost) > 4)}. {WHAT_FITS}",
                SkippedWarning,
                stacklevel=4,
            )

    def _candidates(self, view: View, droppable: bool) -> Iterator[tuple[Setting, tuple[float, ...], Setting]]:
        """Yield each point of the grid that fits: as it was asked for, what makes it distinct, and as it is fitted."""
        axes = self.axes()
        for values in itertools.product(*axes.values()):
            setting = dict(zip(axes, values))
            LocalPolyRegressor(**setting)._check_params()
            dimension, delay, locality, degree = values
            most = len(embedding_columns(self.layout.window, None, delay))
            dimension = setting["dimension"] = most if dimension is None else check_count(dimension, "dimension")
            if dimension > most or not self._is_worth_trying(dimension, delay, locality):
                continue
            size = len(state_columns(self.layout, view, dimension, delay))
            if rows_needed(size, degree) > self.n_rows or self._too_costly(dimension, size, degree, droppable):
                continue
            check_terms(size, degree)
            if "span" in setting:
                locality = neighborhood_size(self.n_rows, size, locality, degree)
            named = setting | {"variables": view} if self.layout.n_variables > 1 else setting
            yield dict(zip(axes, values)), (dimension, delay if dimension > 1 else 1, locality, degree), named

    def axes(self) -> dict[str, list[Any]]:
        """Return the values of the dimension, the delay, the span or else theta, and the degree."""
        window, s_map = self.layout.window, self.kernel == "exponential"
        automatic: dict[str, list[Any]] = {
            "dimension": sorted({1, 2, 3, 4, 6, min(window, 12)}),
            "delay": sorted({1, 2, max(1, (window - 1) // 4)}),
            "span": [0.03, 0.1, 0.3, 1.0] if self.n_rows >= 500 else [0.1, 0.3, 1.0],
            "theta": [0.0, 0.5, 1.0, 2.0, 4.0, 8.0],
            "degree": [0, 1] if self.n_rows < 20 else [1] if s_map else [1, 2],
        }
        if self.windows is not None:
            automatic["dimension"] = sorted({*automatic["dimension"], min(window, MOST_TERMS - 1)})
            automatic["delay"] = sorted({delay for size in range(2, window + 2) for delay in self._spanning(size)})
        if not s_map and not self._is_auto("theta"):
            raise ValueError(f"theta={self.asked['theta']!r} needs kernel='exponential'; got {self.kernel!r}.")
        del automatic["span" if s_map else "theta"]
        asked = {name: values if self._is_auto(name) else self.asked[name] for name, values in automatic.items()}
        return {name: listed(values) for name, values in asked.items()}

    def rough(self, view: View) -> "Grid":
        """Return a few cheap settings, enough to tell which variables help. The longest state sees late effects."""
        settings = self.settings([view])
        dimensions, delays, localities, degrees = (sorted({each[name] for each in settings}) for name in self.axes())
        few = {
            "dimension": [*dimensions[:2], dimensions[-1]],
            "delay": delays[0],
            "theta" if self.kernel == "exponential" else "span": localities[1::2][:2] or localities,
            "degree": next((degree for degree in degrees if degree), 0),
        }
        return replace(self, asked=self.asked | few, is_rough=True)

    def is_auto(self, *names: str) -> bool:
        """Whether the choice of all these was left open."""
        return all(map(self._is_auto, names))

    def _is_auto(self, name: str) -> bool:
        value = self.asked[name]
        if isinstance(value, str) and value != "auto":
            raise ValueError(f"{name} must be a number, a sequence of numbers or 'auto'; got {value!r}.")
        return isinstance(value, str)

    def _spanning(self, dimension: int) -> set[int]:
        """Return the delays of the latest values, and of states that span half the window or all of it."""
        widest = (self.layout.window - 1) // (dimension - 1) if dimension > 1 else 1
        return {1, max(widest // 2, 1), max(widest, 1)}

    def _is_worth_trying(self, dimension: int, delay: int, locality: float) -> bool:
        """On consecutive rows, "auto" spaces the lags to suit each dimension, and wants each to say something new."""
        if self.windows is None:
            return True
        if self._is_auto("delay") and delay not in self._spanning(dimension):
            return False
        if not self._is_auto("dimension") or dimension <= 2:
            return True
        axis = "theta" if self.kernel == "exponential" else "span"
        if dimension > MOST_LOCAL and self._is_auto(axis) and locality != GLOBAL[axis]:
            return False
        columns = embedding_columns(self.layout.window, dimension, delay)
        eigenvalues = np.linalg.eigvalsh(self._covariance[np.ix_(columns, columns)])
        return bool(eigenvalues[0] > COLLINEAR * eigenvalues[-1])

    @functools.cached_property
    def _covariance(self) -> np.ndarray:
        assert self.windows is not None
        return np.cov(self.windows - self.windows[0], rowvar=False)

    def _too_costly(self, dimension: int, size: int, degree: int, droppable: bool) -> bool:
        """Whether to drop a large polynomial that was not asked for in so many words."""
        terms = count_terms(size, degree)
        if self._is_auto("degree") and degree > 1:
            return terms > MOST_CURVED_TERMS
        if (self._is_auto("dimension") or self.is_rough) and dimension > 3:
            return terms > MOST_TERMS
        return droppable and terms > MAX_TERMS


def perfect_score(scoring: Any, X: np.ndarray, y: np.ndarray) -> float:
    """Return the score of a model that makes no error, such as 1 for R², or NaN if there is no telling."""
    if scoring is None:
        return 0.0
    if not isinstance(scoring, str) and not hasattr(scoring, "get_metadata_routing"):
        return np.nan  # a function of the user's own may need a real model, and be costly
    ones = np.ones_like(y)
    flawless = LocalPolyRegressor(1, degree=0, gcv_rows=1).fit(X, ones)
    with np.errstate(all="ignore"), contextlib.suppress(ValueError, ArithmeticError):
        return float(check_scoring(flawless, scoring)(flawless, X[:20], ones[:20]))
    return np.nan


class Selection:
    """Picks the suite: at most `most` models, whose errors are within a share `tolerance` of the least.

    The best `fewest` are kept with up to twice the least error.

    It is also a scorer by GCV. The models that it then sees are fitted to all rows, so it keeps the good ones.
    """

    def __init__(self, tolerance: float, most: int | None, perfect: float, fewest: int = 1) -> None:
        self.tolerance, self.most, self.perfect, self.fewest = tolerance, most, perfect, fewest
        self.kept: list[LocalPolyRegressor] = []

    def error(self, score: float) -> float:
        """Return what a score lacks of the perfect one. If that is unknown, it is 1 for a share and otherwise 0."""
        perfect = self.perfect if self.perfect >= score else float(0 < score <= 1)
        return abs(perfect - score)

    def good_ones(self, scores: np.ndarray) -> np.ndarray:
        """Return their positions, best first."""
        order = np.argsort(-scores, kind="stable")
        best = scores[order[0]]
        shortfall = best - scores[order]
        allowed = np.where(np.arange(len(order)) < self.fewest, max(self.tolerance, 1), self.tolerance)
        with np.errstate(invalid="ignore"):  # an infinite tolerance of no error
            return order[(shortfall <= allowed * self.error(best)) | (shortfall == 0)][: self.most]

    def __call__(self, model: LocalPolyRegressor, *_: Any) -> float:
        models = [*self.kept, model]
        self.kept = [models[index] for index in self.good_ones(np.array([-each.gcv_ for each in models]))]
        return gcv_scorer(model)

    def find(self, setting: Setting) -> LocalPolyRegressor | None:
        """Return the model of that setting, or None if it was not kept or was scored in another process."""
        return next((model for model in self.kept if setting.items() <= model.get_params().items()), None)


@dataclass(frozen=True)
class Sweep:
    """Scores settings of `template` on X and y. With no `scoring`, that is by GCV on all rows."""

    template: LocalPolyRegressor
    X: np.ndarray
    y: np.ndarray
    cv: Any
    scoring: Any
    selection: Selection
    n_jobs: int | None
    verbose: int

    def run(self, settings: list[Setting]) -> dict[str, Any]:
        """Return GridSearchCV's table of results."""
        grid = [{name: [value] for name, value in setting.items()} for setting in settings]
        jobs = self._jobs_for(len(grid))
        search = GridSearchCV(
            self.template, grid, scoring=self.scoring or self.selection, cv=self.cv, refit=False,
            n_jobs=jobs, verbose=self.verbose, error_score="raise", pre_dispatch="all",
        )  # fmt: skip
        # With one split, the degrees of a neighbourhood are fitted one after another.
        shares = self.scoring is None and len({setting["degree"] for setting in settings}) > 1
        with sweeping(shares, n_threads=effective_n_jobs(self.n_jobs) if jobs == 1 else 1):
            results = self._outlasting_workers(search)
        if np.isnan(results["mean_test_score"]).all():
            raise ValueError(f"scoring={self.scoring!r} gave NaN for every model. Use larger test folds.")
        return results

    def fit_each(self, settings: list[Setting], y: np.ndarray) -> list[LocalPolyRegressor]:
        """Return a model for each setting, fitted to all rows and to `y`: the sweep's own if it has left one."""
        models = [clone(self.template).set_params(**setting) for setting in settings]
        left = [self.selection.find(setting) if y is self.y else None for setting in settings]
        # Inside the callable, the data outlive a Dask worker; as arguments they would not.
        fits = [delayed(functools.partial(new.fit, self.X, y))() for new, old in zip(models, left) if old is None]
        fitted = iter(Parallel(n_jobs=self._jobs_for(len(fits)))(fits))
        return [next(fitted) if old is None else old for old in left]

    def _jobs_for(self, n_settings: int) -> Any:
        """Return `n_jobs`, or one job where starting joblib's own workers would take longer than they save."""
        n_rows, template = len(self.X), self.template
        neighbors = n_rows if template.kernel == "exponential" else template.max_neighbors or n_rows
        pairs = min(n_rows, ROWS_PER_NEIGHBOR * neighbors) * min(n_rows, template.gcv_rows or n_rows)
        seconds = n_settings * self.cv.get_n_splits(self.X, self.y) * (FIT_SECONDS + PAIR_SECONDS * pairs)
        # A preference changes the backend only if the caller has not chosen one.
        chosen = type(get_active_backend(prefer="threads")[0]) is type(get_active_backend()[0])
        return self.n_jobs if chosen or seconds >= WORKERS_PAY_SECONDS else 1

    def _outlasting_workers(self, search: GridSearchCV) -> dict[str, Any]:
        """Run a search, starting again if Dask cancels it because a worker died holding its data."""
        for _ in range(SWEEP_ATTEMPTS - 1):
            with contextlib.suppress(CancelledError):
                return search.fit(self.X, self.y).cv_results_
        return search.fit(self.X, self.y).cv_results_


def choose_views(variables: Any, grid: Grid, sweep: Sweep) -> list[View]:
    """Return the views to sweep. "auto" gives the targets: alone, with each useful variable, and with the best few."""
    if not (isinstance(variables, str) and variables == "auto"):
        several = isinstance(variables, Sequence | np.ndarray) and any(np.ndim(view) for view in variables)
        return list(
            dict.fromkeys(check_variables(view, grid.layout) for view in (variables if several else [variables]))
        )
    targets = list(range(grid.layout.n_targets))
    if grid.layout.n_variables == len(targets):
        return [tuple(targets)]
    useful = _useful_variables(targets, grid.rough(tuple(targets)), sweep)
    additions = [useful[:count] for count in range(len(useful) + 1)] + [[variable] for variable in useful[1:]]
    return [tuple(sorted(targets + added)) for added in additions]


def _useful_variables(targets: list[int], grid: Grid, sweep: Sweep) -> list[int]:
    """Add to the state whichever variable helps it most, while one does. Return them in that order."""
    added: list[int] = []
    score = -np.inf
    while len(added) < MOST_ADDED:
        others = [variable for variable in range(len(targets), grid.layout.n_variables) if variable not in added]
        settings = [setting for other in others for setting in grid.fitting((*targets, *added, other), droppable=True)]
        if not settings:
            break
        scores = sweep.run(settings)["mean_test_score"]
        previous, score = score, np.nanmax(scores)
        if len(added) >= FEWEST_ADDED and score <= previous + LEAST_GAIN * sweep.selection.error(previous):
            break
        added.append(settings[np.nanargmax(scores)]["variables"][-1])
    return added
