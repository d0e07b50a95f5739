"""Estimating one series from the states of another."""

from dataclasses import dataclass

import numpy as np

from .states import States, correlations


@dataclass(frozen=True)
class Simplexes:
    """For each of some `times`, the times of the nearest states in a library (times, dimension + 1), with weights."""

    times: np.ndarray
    neighbors: np.ndarray
    weights: np.ndarray

    @classmethod
    def find(cls, states: States, library: States, radius: int, memory: int) -> "Simplexes":
        """Weigh by exp(-d / nearest d), so that exact matches share all the weight."""
        distances, rows = library.nearest(states, states.points.shape[1] + 1, radius, memory)
        found = np.isfinite(distances[:, 0])  # a small library may lie all within the radius
        distances, nearest = distances[found], distances[found, :1]
        weights = np.where(nearest > 0, np.exp(-distances / np.where(nearest > 0, nearest, 1)), distances == 0)
        return cls(states.times[found], library.times[rows[found]], weights / weights.sum(axis=1, keepdims=True))

    def estimate(self, values: np.ndarray, lag: int) -> np.ndarray:
        """Estimate the value `lag` steps after each time."""
        return (self.weights * values[self.neighbors + lag]).sum(axis=1)

    def skill(self, values: np.ndarray, lag: int) -> float:
        return float(correlations(self.estimate(values, lag), values[self.times + lag]))
