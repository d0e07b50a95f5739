"""Singular spectrum analysis as a transformer."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from .._saving import Versioned
from .._validation import (
    Seed,
    check_choice,
    check_count,
    check_magnitude,
    check_n_components,
    draw_seed,
    is_count,
    is_share,
    make_rng,
    working_bytes,
)
from ..kernels.blocks import block_length, blocks, one_blas_thread, spread_evenly
from ..kernels.linalg import count_for_share
from ..kernels.spectra import peak_frequency
from ..kernels.ssa import continuation
from ..kernels.ssa.basis import CENTRING_COMPONENTS, SOLVERS, BasisSolver, bytes_needed, choose_method
from ..kernels.ssa.grouping import find_groups
from ..kernels.ssa.hankel import Trajectories, trajectory_energy
from ..results.decomposition import Decomposition
from ..series.reading import read_series
from ..series.record import Record
from .base import prepare_rows, unmask

MEMORY_LIMIT = 4 * 2**30
MATRIX_ENTRIES = 2**17  # up to this size, the whole transform is kept as one matrix
GROUPING_ROWS = 50


class SSADecomposer(Versioned, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Splits each row into trend, cycles and noise by singular spectrum analysis.

    `fit` learns one basis from the trajectory matrices of all rows, side by side. `transform` filters each row on
    its own, so in a Pipeline over windows no value sees the future.

    Parameters
    ----------
    window_length : int or None, default=None
        The embedding window L. None is half the length of a row.
    n_components : int, float or None, default=None
        A count, centring components included, or a share of the energy. None takes up to 50, or 10 if L > 2000.
    groups : None, "auto", list of lists, or dict, default=None
        Which components, counted from 0, form each group. None keeps each alone. "auto" finds "trend",
        "oscillation_1", ... and leaves noise in the residual.
    kind : {"basic", "toeplitz"}, default="basic"
        "toeplitz" suits short stationary series with a mean of zero.
    centering : {None, "single", "double"}, default=None
        Make component 0 of the trajectory matrix's row means, and with "double" component 1 of its column means.
    output : {"signal", "groups"}, default="signal"
        Whether `transform` gives the sum of the groups, or the groups side by side.
    shared_basis : bool, default=True
        False gives each row its own basis. With "auto" groups, `transform` then has two: trend and oscillations.
    solver : {"auto", "svd", "dense", "lanczos"}, default="auto"
        The SVD for small problems, eigenvectors of the lag covariance for small windows, and Lanczos for large.
    n_jobs : int or None, default=None
        Threads for the FFTs.
    random_state : int, Generator, RandomState or None, default=None
        Starts the Lanczos solver. None is a fixed start.

    Attributes
    ----------
    singular_values_, energy_ratio_ : ndarray of shape (n_components_,)
        The second holds their squares, as shares of the trajectory matrix's squared norm.
    components_ : ndarray of shape (n_components_, window_length_)
        The basis vectors.
    groups_ : dict from name to list of int
    periods_ : dict from name to float
        The period, in steps, of each oscillation that "auto" found.

    References
    ----------
    Golyandina and Zhigljavsky, Singular Spectrum Analysis for Time Series.

    Examples
    --------
    >>> from sklearn_ensemble_fc import datasets
    >>> parts = SSADecomposer(window_length=120, groups="auto").fit_decompose(datasets.load_nino12())
    >>> parts.names[:2], round(parts.periods["oscillation_1"])
    (['trend', 'oscillation_1'], 12)
    """

    def __init__(
        self,
        window_length: int | None = None,
        n_components: float | None = None,
        *,
        groups: Any = None,
        kind: str = "basic",
        centering: str | None = None,
        output: str = "signal",
        shared_basis: bool = True,
        solver: str = "auto",
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.window_length = window_length
        self.n_components = n_components
        self.groups = groups
        self.kind = kind
        self.centering = centering
        self.output = output
        self.shared_basis = shared_basis
        self.solver = solver
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the basis from `X` (rows, n_times), whose rows are series or windows."""
        check_choice(self.kind, "kind", ("basic", "toeplitz"))
        check_choice(self.centering, "centering", CENTRING_COMPONENTS)
        check_choice(self.output, "output", ("signal", "groups"))
        check_choice(self.shared_basis, "shared_basis", (True, False))
        check_choice(self.solver, "solver", SOLVERS)
        check_n_components(self.n_components)
        X = prepare_rows(X, "For one series use fit_decompose; to forecast, see make_windows and SeriesForecaster.")
        X = self._check_rows(X, reset=True)
        self._clear_cache()
        self.window_length_ = self._choose_window(X.shape[1])
        self.seed_ = draw_seed(make_rng(self.random_state, 0))
        given = _read_groups(self.groups)
        with one_blas_thread():
            self._fit_basis(X, least=1 + max((max(group, default=0) for group in given.values()), default=0))
            self.groups_ = given or {f"component_{index}": [index] for index in range(self.n_components_)}
            self.periods_: dict[str, float] = {}
            if self._automatic:
                self._fit_groups(X[spread_evenly(len(X), GROUPING_ROWS)])
        return self

    @property
    def _automatic(self) -> bool:
        return isinstance(self.groups, str)

    def _choose_window(self, n_times: int) -> int:
        window = max(2, (n_times + 1) // 2) if self.window_length is None else self.window_length
        if check_count(window, "window_length", 2) > n_times:
            raise ValueError(
                f"window_length={window} needs at least {window} values in a series or row; got {n_times} "
                f"(n_features={n_times}). Use a shorter window_length."
            )
        return int(window)

    def _fit_basis(self, X: np.ndarray, least: int) -> None:
        window, most = self.window_length_, self._most_components(*X.shape)
        if is_count(self.n_components) and (self.n_components or 0) > window + CENTRING_COMPONENTS[self.centering]:
            raise ValueError(f"n_components={self.n_components} is more than window_length={window} allows. Lower it.")
        count = int(self.n_components or 0) if is_count(self.n_components) else max(least, 50 if window <= 2000 else 10)
        count = most if is_share(self.n_components) and self.n_components == 1 else count
        size = np.abs(X).max() or 1.0
        energy = trajectory_energy(X / size, window)
        while True:
            count = min(count, most)
            values, vectors = (found[0] for found in self._solver(X.shape, count).solve(X[None], count))
            ratios = (values / size) ** 2 / (energy or 1)
            wanted = count_for_share(ratios, energy > 0, self.n_components or 1) if is_share(self.n_components) else 0
            if wanted <= count or count == most:
                break
            count *= 2
        self.n_components_ = count = min(wanted or count, count)
        if least > count:
            raise ValueError(
                f"groups uses component {least - 1}, but there are only {count}, counted from 0. Raise n_components "
                "or window_length."
            )
        self.singular_values_, self.components_, self.energy_ratio_ = values[:count], vectors[:count], ratios[:count]

    def _most_components(self, n_rows: int, n_times: int) -> int:
        window, n_lagged = self.window_length_, n_times - self.window_length_ + 1
        rank = window if self.kind == "toeplitz" else min(window, n_lagged * (n_rows if self.shared_basis else 1))
        return rank + (self.centering is not None)

    def _solver(self, shape: tuple[int, ...], count: int, batched: bool = False) -> BasisSolver:
        """Choose the solver for one basis of rows shaped `shape`, refusing what would not fit in memory."""
        window, n_lagged = self.window_length_, shape[0] * (shape[1] - self.window_length_ + 1)
        method = choose_method(window, n_lagged, count, self.kind, batched) if self.solver == "auto" else self.solver
        _check_memory(bytes_needed(method, window, n_lagged, count, self.kind), f"{count:,} components", window)
        workers = effective_n_jobs(self.n_jobs)
        return BasisSolver(window, self.kind, self.centering, method, working_bytes(), workers, self.seed_)

    def _fit_groups(self, X: np.ndarray) -> None:
        X = X / (np.abs(X).max() or 1)
        parts = self._reconstruct(X, self.components_, [[index] for index in range(self.n_components_)])
        self.groups_ = find_groups(X, parts, self.window_length_)
        for name, group in list(self.groups_.items())[1:]:
            self.periods_[name] = 1 / max(peak_frequency(parts[:, group].sum(axis=1)), 1 / X.shape[1])

    def transform(self, X: Any) -> np.ndarray:
        """Return each row's signal, (rows, n_times), or its groups side by side, (rows, n_groups * n_times)."""
        check_is_fitted(self, "groups_")
        X = self._check_rows(X, reset=False)
        groups = [self._signal] if self.output == "signal" else list(self.groups_.values())
        if not self.shared_basis:
            with one_blas_thread():
                return self._transform_alone(X, groups).reshape(len(X), -1)
        if len(groups) * X.shape[1] ** 2 > MATRIX_ENTRIES:
            return self._reconstruct(X, self.components_, groups).reshape(len(X), -1)
        matrix = self._cached(
            ("matrix", self.output), lambda: self._reconstruct(np.eye(X.shape[1]), self.components_, groups)
        )
        return X @ matrix.reshape(X.shape[1], -1)

    def _transform_alone(self, X: np.ndarray, groups: list[list[int]]) -> np.ndarray:
        if self._automatic:
            found = (self.decompose(Record(row)).components for row in X)
            parts = np.array([[own[0], own[1:].sum(axis=0)] for own in found])
            return parts.sum(axis=1) if self.output == "signal" else parts
        solver = self._solver((1, X.shape[1]), self.n_components_, batched=True)
        parts = np.empty((len(X), len(groups), X.shape[1]))
        for block in blocks(len(X), 32 * (self.window_length_**2 + X.shape[1]), working_bytes()):
            _, vectors = solver.solve(X[block, None], self.n_components_)
            parts[block] = self._reconstruct(X[block], vectors, groups)
        return parts

    def _reconstruct(self, X: np.ndarray, vectors: np.ndarray, groups: list[list[int]]) -> np.ndarray:
        """Return (rows, groups, n_times), from one basis or from one for each row."""
        _check_memory(X.nbytes * len(groups), f"{len(groups):,} reconstructed groups", self.window_length_)
        memory, bytes_each = min(working_bytes(), 2**22), 48 * X.shape[1]
        chunk = min(max(map(len, groups)) or 1, block_length(bytes_each, memory))
        parts = []
        for block in blocks(len(X), bytes_each * chunk, memory):
            matrices = Trajectories(X[block], self.window_length_, bool(self.centering), effective_n_jobs(self.n_jobs))
            parts.append(matrices.reconstruct(vectors[block] if vectors.ndim == 3 else vectors, groups, chunk))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    @property
    def _signal(self) -> list[int]:
        return sorted(index for group in self.groups_.values() for index in group)

    def fit_decompose(self, series: Any) -> Decomposition:
        """Fit to one 1-D series, and decompose it."""
        record = _read_complete(series)
        return self.fit(record.values[None])._decompose(record)

    def decompose(self, series: Any) -> Decomposition:
        """Decompose a 1-D series of any length from `window_length` on, with the fitted basis or its own."""
        record, model = self._for_series(series)
        return model._decompose(record)

    def _decompose(self, record: Record) -> Decomposition:
        parts = self._reconstruct(record.values[None], self.components_, list(self.groups_.values()))[0]
        return Decomposition(record, parts, list(self.groups_), self.periods_, self.singular_values_, self.components_)

    def extrapolate(
        self, series: Any, horizon: int, method: str = "recurrent", base: str = "reconstructed"
    ) -> np.ndarray:
        """Continue the signal of a 1-D series, which is the sum of the groups, for `horizon` steps.

        The "recurrent" method applies the basis's linear recurrence to the `base`, "reconstructed" or "original".
        The "vector" method continues the lagged vectors within the basis; it is steadier, and needs no base.
        """
        check_count(horizon, "horizon")
        check_choice(method, "method", ("recurrent", "vector"))
        check_choice(base, "base", ("reconstructed", "original"))
        record, model = self._for_series(series)
        window, signal = model.window_length_, model._signal
        vectors = model.components_[[index for index in signal if model.singular_values_[index] > 0]]
        basis = continuation.orthonormal_span(vectors)
        if continuation.verticality(basis) > 1 - 1e-9:
            raise ValueError(
                f"These {basis.shape[1]} components with window_length={window} admit no linear recurrence: they leave "
                "a window's last value free, whatever came before it (the verticality coefficient is 1). Use a "
                "window_length longer than the signal's rank, or fewer components."
            )
        values = record.values
        if method == "recurrent" and base == "reconstructed":
            values = model._reconstruct(values[None], model.components_, [signal])[0, 0]
        with np.errstate(over="ignore", invalid="ignore"):
            if method == "recurrent":
                future = continuation.recurrent_forecast(basis, values, horizon)
            else:
                future = continuation.vector_forecast(basis, values[-window:], horizon)
        if not np.isfinite(future).all():
            raise ValueError(f"The recurrence overflows within {horizon} steps. Use fewer components or steps.")
        return future

    def _for_series(self, series: Any) -> tuple[Record, "SSADecomposer"]:
        """Read a series, and return it with the model whose basis applies to it."""
        check_is_fitted(self, "groups_")
        record = _read_complete(series)
        if len(record) < self.window_length_:
            raise ValueError(f"The series has {len(record)} values; window_length needs {self.window_length_}.")
        if self.shared_basis:
            return record, self
        own = clone(self).set_params(window_length=self.window_length_, n_components=self.n_components_)
        return record, own.fit(record.values[None])

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the input's names, or with ``output="groups"`` each after a group's name, as in "trend_x0"."""
        names = super().get_feature_names_out(input_features)
        if self.output == "signal":
            return names
        groups = ["trend", "oscillations"] if self._automatic and not self.shared_basis else self.groups_
        return np.array([f"{group}_{name}" for group in groups for name in names], dtype=object)

    def _check_rows(self, X: Any, reset: bool) -> np.ndarray:
        X = validate_data(self, unmask(X), dtype=np.float64, reset=reset, ensure_all_finite=False)
        if not np.isfinite(X).all():
            row, column = np.argwhere(~np.isfinite(X))[0]
            raise ValueError(
                f"X has NaN or infinity in row {row}, column {column}. SSA needs complete rows: fill a gap first "
                "with fill_gaps(series)."
            )
        check_magnitude(X, "X")
        return X


def _read_complete(series: Any) -> Record:
    record = read_series(series)
    record.require_complete("SSA needs every value")
    return record


def _read_groups(groups: Any) -> dict[str, list[int]]:
    """Return the groups that the user spelled out, by name; none for None or "auto"."""
    if groups is None or (isinstance(groups, str) and groups == "auto"):
        return {}
    try:
        named = groups if isinstance(groups, Mapping) else {f"group_{rank}": group for rank, group in enumerate(groups)}
        named = {str(name): list(group) for name, group in named.items()}
    except TypeError:
        named = {}
    indices = [index for group in named.values() for index in group]
    if not indices or not all(is_count(index, 0) for index in indices):
        raise ValueError(f"groups must be None, 'auto', or a list or dict of lists of indices from 0; got {groups!r}.")
    if len(set(indices)) < len(indices):
        raise ValueError(f"groups uses component {max(indices, key=indices.count)} twice; each may be in one group.")
    if "residual" in named:
        raise ValueError("The name 'residual' is kept for what the groups leave. Give that group another name.")
    return {name: [int(index) for index in group] for name, group in named.items()}


def _check_memory(needed: int, what: str, window: int) -> None:
    limit = max(MEMORY_LIMIT, working_bytes())
    if needed > limit:
        raise ValueError(
            f"{what} at window_length={window:,} need about {needed / 2**30:,.0f} GB of memory; the limit is "
            f"{limit / 2**30:.0f} GB. Ask for a small n_components, such as 10, with solver='auto', or use a shorter "
            "window. On a larger machine, raise scikit-learn's working_memory."
        )
