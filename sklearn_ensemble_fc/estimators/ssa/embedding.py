"""The work behind SSADecomposer: solving for a basis, rotating it, and reconstructing from it."""

from dataclasses import dataclass

import numpy as np

from ..._validation import is_count, is_share, working_bytes
from ...kernels.blocks import block_length, blocks
from ...kernels.linalg import count_for_share, fix_signs
from ...kernels.ssa.basis import CENTRING_COMPONENTS, BasisSolver, bytes_needed, choose_method
from ...kernels.ssa.hankel import Trajectories, trajectory_energy
from ...kernels.ssa.rotation import derivative_rotation, esprit_rotation

MEMORY_LIMIT = 4 * 2**30


@dataclass(frozen=True)
class Embedding:
    """SSADecomposer's settings once they are checked. Its methods refuse what would not fit in memory."""

    window: int
    kind: str
    centering: str | None
    rotation: str | None
    method: str
    workers: int
    seed: int

    @property
    def n_centring(self) -> int:
        return CENTRING_COMPONENTS[self.centering]

    def most_components(self, n_rows: int, n_times: int) -> int:
        rank = self.window if self.kind == "toeplitz" else min(self.window, n_rows * (n_times - self.window + 1))
        return rank + (self.centering is not None)

    def leading(self, X: np.ndarray, wanted: float | None, least: int, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Return singular values and vectors for a count, a share of the energy, or by default at least `least`."""
        if wanted is None:
            return self._solve(X, min(max(least, 50 if self.window <= 2000 else 10), most))
        if is_count(wanted) and wanted > self.window + self.n_centring:
            raise ValueError(f"n_components={wanted} is more than window_length={self.window} allows. Lower it.")
        if not is_share(wanted):
            return self._solve(X, min(int(wanted), most))
        values, vectors = self._solve(X, most) if wanted == 1 else self.leading(X, None, least, most)
        while True:
            count = count_for_share(self.energy_ratios(X, values), bool(X.any()), wanted)
            if count <= len(values) or len(values) == most:
                return values[:count], vectors[:count]
            values, vectors = self._solve(X, min(2 * len(values), most))

    def energy_ratios(self, X: np.ndarray, values: np.ndarray) -> np.ndarray:
        size = np.abs(X).max() or 1.0
        return (values / size) ** 2 / (trajectory_energy(X / size, self.window) or 1)

    def _solve(self, X: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = self.solver(X.shape, count).solve(X[None], count)
        return values[0], vectors[0]

    def solver(self, shape: tuple[int, ...], count: int, batched: bool = False) -> BasisSolver:
        """Choose the solver for one basis of rows shaped `shape`."""
        window, n_lagged = self.window, shape[0] * (shape[1] - self.window + 1)
        method = choose_method(window, n_lagged, count, self.kind, batched) if self.method == "auto" else self.method
        self._check_memory(bytes_needed(method, window, n_lagged, count, self.kind), f"{count:,} components")
        return BasisSolver(window, self.kind, self.centering, method, working_bytes(), self.workers, self.seed)

    def rotate(
        self, X: np.ndarray, values: np.ndarray, vectors: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rotate the first `count` components, but for those of the centring and any that are zero."""
        chosen = [index for index in range(self.n_centring, count) if values[index] > 0]
        if len(chosen) < 2:
            return values, vectors
        size, span = np.abs(X).max(), vectors[chosen]
        gram, change_gram = np.zeros((2, len(span), len(span)))
        for block in blocks(len(X), 48 * len(span) * X.shape[1], working_bytes()):
            matrices = self._matrices(X[block] / size)
            projections = matrices.project(matrices.fourier.forward(span))
            for total, terms in ((gram, projections), (change_gram, np.diff(projections))):
                total += np.tensordot(terms, terms, axes=([0, 2], [0, 2]))
        if self.rotation == "esprit":
            turn = esprit_rotation(span, gram, X.shape[1], modulo_constant=self.centering == "double")
        else:
            turn = derivative_rotation(gram, change_gram)
        turn /= np.linalg.norm(turn, axis=0)
        back, values, vectors = np.linalg.inv(turn), values.copy(), vectors.copy()
        values[chosen] = size * np.sqrt(np.abs(np.diag(back @ gram @ back.T)))
        vectors[chosen] = fix_signs(turn.T @ span)
        return values, vectors

    def reconstruct(self, X: np.ndarray, vectors: np.ndarray, groups: list[list[int]]) -> np.ndarray:
        """Return (rows, groups, n_times), from one basis or from one for each row."""
        self._check_memory(X.nbytes * len(groups), f"{len(groups):,} reconstructed groups")
        memory, bytes_each = min(working_bytes(), 2**22), 48 * X.shape[1]
        chunk = min(max(map(len, groups)) or 1, block_length(bytes_each, memory))
        duals, parts = self._duals(vectors), []
        for block in blocks(len(X), bytes_each * chunk, memory):
            own = block if vectors.ndim == 3 else slice(None)
            matrices = self._matrices(X[block])
            parts.append(matrices.reconstruct(vectors[own], groups, chunk, None if duals is None else duals[own]))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _duals(self, vectors: np.ndarray) -> np.ndarray | None:
        """Return the vectors that read off each component's coordinate, if a rotation has made the basis oblique."""
        if self.rotation is None:
            return None
        duals = vectors.copy()
        duals[..., self.n_centring :, :] = np.linalg.pinv(vectors[..., self.n_centring :, :]).swapaxes(-1, -2)
        return duals

    def _matrices(self, X: np.ndarray) -> Trajectories:
        return Trajectories(X, self.window, self.centering is not None, self.workers)

    def _check_memory(self, needed: int, what: str) -> None:
        limit = max(MEMORY_LIMIT, working_bytes())
        if needed > limit:
            raise ValueError(
                f"{what} at window_length={self.window:,} need about {needed / 2**30:,.0f} GB of memory; the limit is "
                f"{limit / 2**30:.0f} GB. Ask for a small n_components, such as 10, with solver='auto', or use a "
                "shorter window. On a larger machine, raise scikit-learn's working_memory."
            )
