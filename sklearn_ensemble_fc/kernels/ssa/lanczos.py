"""The largest eigenpairs of a symmetric operator, by thick-restart Lanczos with full reorthogonalization."""

from collections.abc import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]

TOLERANCE = 1e-9  # on each pair's residual, relative to its own eigenvalue
ROUNDING = 1e-15  # the residual that rounding leaves, relative to the largest eigenvalue
MAX_RESTARTS = 500


def basis_size(count: int, size: int) -> int:
    """Return how many vectors the solver holds."""
    return min(size, 2 * count + 24)


def leading_eigenpairs(
    operator: Operator, size: int, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `count` largest eigenvalues, in falling order, and their vectors as rows.

    One Krylov sequence sees a repeated eigenvalue only once, and a sine whose period divides the window gives just
    that. So the rest of the space is probed afterwards, and searched if it hides a larger eigenvalue.
    """
    values, vectors = _lanczos(operator, size, count, rng)

    def on_the_rest(vector: np.ndarray) -> np.ndarray:
        return _without(operator(_without(vector, vectors)), vectors)

    while count < size:
        bar = max(values[-1], 0) * (1 + 1e3 * TOLERANCE) + 1e2 * ROUNDING * abs(values[0])
        if bar == 0 or not _exceeds(on_the_rest, size, bar, rng):
            break
        more_values, more_vectors = _lanczos(on_the_rest, size, count, rng, abs(values[0]))
        missed = more_values > bar
        if not missed.any():
            break
        values, vectors = np.append(values, more_values[missed]), np.vstack([vectors, more_vectors[missed]])
        order = np.argsort(-values, kind="stable")[:count]
        values, vectors = values[order], vectors[order]
    return values, vectors


def _exceeds(operator: Operator, size: int, bar: float, rng: np.random.Generator) -> bool:
    """Whether power iteration finds an eigenvalue beyond `bar`.

    A normal vector has a coordinate of about 1 along any eigenvector, which would not shrink if its eigenvalue
    reached the bar. So once the whole vector is tiny, there is none.
    """
    vector = rng.standard_normal(size)
    for _ in range(20):
        before, vector = np.linalg.norm(vector), operator(vector) / bar
        after = np.linalg.norm(vector)
        if after > before or after < 1e-3:
            break
    return bool(after > before)


def _lanczos(
    operator: Operator, size: int, count: int, rng: np.random.Generator, largest: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    most = basis_size(count, size)
    basis, projected = np.empty((most, size)), np.zeros((most, most))
    vector, held, coupled = _fresh(basis[:0], rng), 0, 0
    for _ in range(MAX_RESTARTS * most):
        basis[held] = vector
        held += 1
        vector = operator(vector)
        # In exact arithmetic only the coupled vectors overlap with the product. A second pass removes the rounding.
        overlaps = projected[held - 1, :held]
        for rows in (slice(coupled, held), slice(0, held)):
            part = basis[rows] @ vector
            vector -= part @ basis[rows]
            overlaps[rows] += part
        coupled = held - 1
        left = float(np.linalg.norm(vector))
        largest = max(largest, np.abs(overlaps).max())
        if held >= count:
            values, ritz = np.linalg.eigh(projected[:held, :held])
            values, ritz = values[::-1], ritz[:, ::-1]
            residuals = left * np.abs(ritz[-1, :count])
            if held == size or (residuals <= TOLERANCE * np.abs(values[:count]) + ROUNDING * largest).all():
                return values[:count], ritz[:, :count].T @ basis[:held]
        vector = vector / left if left > ROUNDING * largest else _fresh(basis[:held], rng)
        if held == most:  # restart from the better half of what is known
            held, coupled = (count + most) // 2, 0
            basis[:held] = ritz[:, :held].T @ basis
            projected[:] = 0
            projected[:held, :held] = np.diag(values[:held])
    raise np.linalg.LinAlgError("The Lanczos solver did not converge. Ask for fewer components, or solver='dense'.")


def _without(vector: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return vector - (basis @ vector) @ basis


def _fresh(basis: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    vector = _without(_without(rng.standard_normal((basis.shape[1],)), basis), basis)
    return vector / np.linalg.norm(vector)
