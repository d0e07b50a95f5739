"""Feeding a regressor's draws back to it, a block of steps at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....estimators.base import Draw
from ....series.layout import RowLayout
from ..containment import contain


class Limits(NamedTuple):
    """The lowest and highest values allowed, each (origins, leads, unknown variables)."""

    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Stepper:
    """What is given of a forecast, from which it makes rows and whole paths. All values are adjusted ones.

    `seen` is (origins, steps, variables): the last `memory` values, then the leads, where only the known variables
    have values. `phases` is (origins, leads, phase columns).
    """

    layout: RowLayout
    difference: bool
    seen: np.ndarray
    phases: np.ndarray

    @property
    def memory(self) -> int:
        return self.layout.window + self.difference

    def rows(self, paths: np.ndarray, lead: int) -> np.ndarray:
        """Return the row from which each path (origins, members, steps, unknown variables) goes on at `lead`."""
        n_origins, n_members, _, n_unknown = paths.shape
        windows = paths[:, :, lead : lead + self.memory]
        windows = changes(windows, self.layout.n_targets) if self.difference else windows
        rows = windows.swapaxes(2, 3).copy().reshape(n_origins * n_members, -1)
        if rows.shape[1] == self.layout.n_features:
            return rows
        known = self.seen[:, lead + self.difference : lead + self.memory + self.layout.horizon, n_unknown:]
        shared = np.hstack([known.swapaxes(1, 2).reshape(n_origins, -1), self.phases[:, lead]])
        return np.hstack([rows, shared.repeat(n_members, axis=0)])

    def start(self, n_members: int) -> np.ndarray:
        """Return paths that hold only what has been seen."""
        return self.seen[:, None, :, : self.layout.n_unknown].repeat(n_members, axis=1)

    def run(
        self, draw: Draw, n_members: int, bounds: Limits | None, envelope: Limits, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """Return the paths (origins, members, leads, unknown variables), and the share that had to be contained."""
        paths, block = self.start(n_members), self.layout.horizon
        members = np.tile(np.arange(n_members), (len(paths), 1))
        runaways = np.zeros(members.shape, dtype=bool)
        for lead in range(0, paths.shape[2] - self.memory, block):
            leads, newest = slice(lead, lead + block), slice(self.memory + lead, self.memory + lead + block)
            drawn = self._draw_block(draw, paths, members, lead)
            if bounds is not None:
                drawn = drawn.clip(bounds.low[:, None, leads], bounds.high[:, None, leads])
            paths[:, :, newest] = drawn
            low, high = envelope.low[:, leads], envelope.high[:, leads]
            if not ((drawn >= low[:, None]) & (drawn <= high[:, None])).all():
                if np.isnan(drawn).any():
                    raise ValueError(f"The regressor predicted NaN at step {lead + 1}.")
                runaways |= _contain_jointly(paths, newest, low, high, rng)
        return paths[:, :, self.memory :], float(runaways.mean())

    def _draw_block(self, draw: Draw, paths: np.ndarray, members: np.ndarray, lead: int) -> np.ndarray:
        """Return the next values of every path, (origins, members, block, unknown variables)."""
        # Before the first step all paths of an origin are the same, so one row serves them all.
        rows = self.rows(paths if lead else paths[:, :1], lead)
        drawn = draw(rows, members.reshape(len(rows), -1))
        drawn = drawn.reshape(*members.shape, -1, self.layout.horizon).swapaxes(2, 3)
        if self.difference:
            targets = slice(self.layout.n_targets)
            last = paths[:, :, lead + self.memory - 1, None, targets]
            drawn = np.concatenate([last + drawn[..., targets].cumsum(axis=2), drawn[..., targets.stop :]], axis=3)
        return drawn


def changes(levels: np.ndarray, n_targets: int) -> np.ndarray:
    """Drop the first step of (..., steps, variables), and replace the targets by their changes."""
    modelled = levels[..., 1:, :].copy()
    modelled[..., :n_targets] -= levels[..., :-1, :n_targets]
    return modelled


def _contain_jointly(
    paths: np.ndarray, newest: slice, low: np.ndarray, high: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Contain the variables of a path as one, by laying them side by side, so that a member stays one future."""
    n_origins, n_members, _, n_unknown = paths.shape
    side_by_side, newest = (
        paths.reshape(n_origins, n_members, -1),
        slice(newest.start * n_unknown, newest.stop * n_unknown),
    )
    return contain(side_by_side, newest, low.reshape(n_origins, 1, -1), high.reshape(n_origins, 1, -1), rng)
