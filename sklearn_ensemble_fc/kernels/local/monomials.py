"""Tables of monomials, and the batched solve of the normal equations that they give."""

import functools
import itertools
from math import comb

import numpy as np

COLLINEAR = 1e-12  # a term is dropped when earlier ones explain all but this share of its square


def count_terms(dimension: int, degree: int) -> int:
    return comb(dimension + degree, degree)


def monomials(coordinates: np.ndarray, degree: int, out: np.ndarray | None = None) -> np.ndarray:
    """Turn coordinates (dimension, ...) into monomials (terms, ...), by rising degree: 1, x, y, xx, xy, yy, ..."""
    table = np.empty((count_terms(len(coordinates), degree), *coordinates.shape[1:])) if out is None else out
    table[0] = 1
    for source, axis, place in _multiplications(len(coordinates), degree):
        np.multiply(table[source], coordinates[axis], out=table[place])
    return table


def monomial_slopes(coordinates: np.ndarray, degree: int) -> np.ndarray:
    """Return the derivative of each monomial along each axis, (dimension, terms, ...), by the product rule."""
    table = monomials(coordinates, degree)
    slopes = np.zeros((len(coordinates), *table.shape))
    for source, axis, place in _multiplications(len(coordinates), degree):
        slopes[:, place] = slopes[:, source] * coordinates[axis]
        slopes[axis, place] += table[source]
    return slopes


@functools.lru_cache(maxsize=64)
def _multiplications(dimension: int, degree: int) -> list[tuple[slice, int, slice]]:
    """List the steps that fill a table of monomials: which earlier rows, times which axis, give which rows."""
    steps, filled = [], 1
    for power in range(1, degree + 1):
        end = filled
        for axis in range(dimension):
            # The previous degree's monomials that use no earlier axis are its last ones.
            count = comb(dimension - axis + power - 2, power - 1)
            steps.append((slice(end - count, end), axis, slice(filled, filled + count)))
            filled += count
    return steps


@functools.lru_cache(maxsize=64)
def product_index(dimension: int, degree: int) -> np.ndarray:
    """Locate the product of monomials i and j in the table of twice the degree."""
    powers = range(2 * degree + 1)
    terms = [term for power in powers for term in itertools.combinations_with_replacement(range(dimension), power)]
    place = {term: index for index, term in enumerate(terms)}
    basis = terms[: count_terms(dimension, degree)]
    return np.array([[place[tuple(sorted(a + b))] for b in basis] for a in basis])


def forward_solve(system: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factor many Gram matrices as L Lᵀ at once, and apply L⁻¹ to right-hand sides.

    `system` is (terms + sides, terms, queries): each Gram matrix with its sides as further rows. It is overwritten.
    Returns the solved sides, and each query's smallest relative pivot. A collinear term gets zeros, which drops it;
    since terms come by rising degree, the lower degrees are the ones kept.
    """
    terms = system.shape[1]
    smallest = np.ones(system.shape[2])
    for term in range(terms):
        column = system[term:, term]
        square = np.maximum(column[0], np.finfo(float).tiny)
        column -= np.einsum("ikq,kq->iq", system[term:, :term], system[term, :term])
        share = np.maximum(column[0], 0) / square
        np.minimum(smallest, share, out=smallest)
        column /= np.sqrt(np.where(share > COLLINEAR, column[0], np.inf))
    return system[terms:], smallest
