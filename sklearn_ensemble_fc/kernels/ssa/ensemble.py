"""A model of a series for forecasting: a signal that SSA continues, and errors that an autoregression continues.

The errors are those of forecasts one step ahead, not what a reconstruction leaves. So the latest of them say how far
the series stands from its signal, and a forecast starts where the series ends.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._saving import Versioned
from ..autoregression import Autoregression, fit_autoregression, run_on
from .continuation import recurrence, vector_forecast
from .esprit import esprit_roots, modes
from .hankel import Trajectories, moving_sums

MOST_GROWTH = 100.0  # the factor by which a term may grow in as many steps as the series has
LONGEST_MEMORY = 24  # of the errors' autoregression


def stable_roots(vectors: np.ndarray, length: int) -> np.ndarray:
    """Return the roots of vectors (rank, L), none growing faster than a series of that length can show."""
    roots = esprit_roots(vectors[vectors.any(axis=1)].T)
    return roots / np.maximum(np.abs(roots) / MOST_GROWTH ** (1 / length), 1)


def basis_of(roots: np.ndarray, window: int) -> np.ndarray:
    """Return an orthonormal basis (L, rank) of the roots' terms.

    The recurrence of such a basis has exactly these roots, and others that all fade. That of the singular vectors
    themselves promises neither.
    """
    if not len(roots):
        return np.empty((window, 0))
    terms = modes(roots, window)
    left, values, _ = np.linalg.svd(np.hstack([terms.real, terms.imag]), full_matrices=False)
    return left[:, : np.count_nonzero(values[: len(roots)] > 1e-12 * values[0])].copy()


@dataclass(frozen=True, eq=False)
class Signal(Versioned):
    """Continues a window's departure from the mean window within a basis, by the "recurrent" or "vector" method."""

    basis: np.ndarray
    mean: np.ndarray
    method: str

    def one_step(self) -> tuple[np.ndarray, float]:
        """Return the weights of a window's values in the forecast of the next, and the constant."""
        recurrent = np.append(0, recurrence(self.basis))
        if self.method == "recurrent":
            return recurrent, 0.0
        weights = self.basis @ vector_forecast(self.basis, self.basis.T, 1)[:, 0]
        return weights, float((recurrent - weights) @ self.mean)

    def errors(self, series: np.ndarray) -> np.ndarray:
        """Return the one-step errors of all values after the first window, on the last axis."""
        weights, constant = self.one_step()
        window = len(weights)
        return series[..., window:] - sliding_window_view(series, window, axis=-1)[..., :-1, :] @ weights - constant

    def paths(self, windows: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Continue windows (origins, L) with errors (origins, members, steps), which the recurrence passes on."""
        weights = recurrence(self.basis)
        if self.method == "recurrent":
            return run_on(weights, windows[:, None], errors)
        departures = vector_forecast(self.basis, windows - self.mean, errors.shape[-1])
        return departures[:, None] + run_on(weights, self.mean, errors)


@dataclass(frozen=True, eq=False)
class SignalAndNoise(Versioned):
    signal: Signal
    noise: Autoregression

    @classmethod
    def fit(
        cls, series: np.ndarray, gaps: np.ndarray, vectors: np.ndarray, method: str, rng: np.random.Generator | None
    ) -> "SignalAndNoise":
        """Fit to a series whose `gaps` are filled, given singular vectors (rank, L). With `rng` the noise is drawn."""
        window, n_lagged = vectors.shape[1], len(series) - vectors.shape[1] + 1
        basis = basis_of(stable_roots(vectors, len(series)), window)
        signal = Signal(basis, moving_sums(series, n_lagged) / n_lagged, method)
        errors = np.where(gaps[window:], np.nan, signal.errors(series))
        return cls(signal, fit_autoregression(errors, LONGEST_MEMORY, rng))

    @property
    def memory(self) -> int:
        """How many of the latest values a forecast needs."""
        return len(self.signal.mean) + max(len(self.noise.weights), 1)

    def paths(self, recent: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Continue the latest values (origins, at least `memory`), given shocks (origins, members, steps)."""
        latest = self.signal.errors(recent[:, -self.memory :])
        errors = run_on(self.noise.weights, latest[:, None], self.noise.intercept + shocks)
        return self.signal.paths(recent[:, -len(self.signal.mean) :], errors)

    def expected(self, recent: np.ndarray, horizon: int) -> np.ndarray:
        """Return the paths with no shocks, (origins, horizon)."""
        return self.paths(recent, np.zeros((len(recent), 1, horizon)))[:, 0]


def bootstrap(series: np.ndarray, vectors: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return `count` series: the reconstruction from centred vectors (rank, L), with new noise like its residual."""
    with_means = np.vstack([np.zeros(vectors.shape[1]), vectors])
    matrix = Trajectories(series[None], vectors.shape[1], centred=True)
    signal = matrix.reconstruct(with_means, [list(range(len(with_means)))], chunk=4)[0, 0]
    noise = fit_autoregression(series - signal, LONGEST_MEMORY)
    return signal + noise.simulate(np.tile(series - signal, (count, 1)), len(series), rng)
