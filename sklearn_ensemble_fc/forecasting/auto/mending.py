"""What AutoForecaster's models are spared: zeros before a launch and in closures, outliers, shifts and stops."""

from dataclasses import dataclass, replace

import numpy as np

from ..._saving import Versioned
from ...kernels.breaks import Breaks, find_breaks
from ...series.record import Record
from ..adjustment import Adjustment
from ..support import Support

FEWEST_STOPPED = 3  # fewer zeros are a jump, which may yet be an outlier


def find_launch(values: np.ndarray) -> int:
    """Return the first step after a run of leading zeros that later ones cannot explain, or 0 if there is none.

    A record that is still mostly zero afterwards has just had a long dry spell.
    """
    observed = np.flatnonzero(~np.isnan(values))
    zeros = values[observed] == 0
    count = int(zeros.argmin())
    later = zeros[count:]
    spells = np.diff(np.flatnonzero(np.diff(later, prepend=False, append=False)))[::2]
    unlikely = ((later.sum() + 1) / (len(later) + 2)) ** count < 1e-3 and count > 2 * spells.max(initial=1)
    return int(observed[count]) if unlikely and len(later) >= 3 and later.mean() < 2 / 3 else 0


def keep_jump(paths: np.ndarray, breaks: Breaks, support: Support, rng: np.random.Generator) -> None:
    """Give a jump that may yet last to its share of `paths` (members, horizon), which were drawn without it."""
    if breaks.pending:
        kept = rng.random(len(paths)) < breaks.chance
        paths[kept] = support.bend(paths[kept] + breaks.pending)


def keep_stopped(paths: np.ndarray, history: np.ndarray, support: Support, rng: np.random.Generator) -> None:
    """If the history ends in zeros that it cannot explain, hold `paths` (members, horizon) at zero for a while.

    Nothing says how far through the stop we are, so one of k steps lasts h more with the chance k / (k + h).
    """
    if support.floor.value == 0 and (history[-FEWEST_STOPPED:] == 0).all() and (length := find_launch(history[::-1])):
        leads = 1 + np.arange(paths.shape[1])
        paths[rng.random((len(paths), 1)) < length / (length + leads)] = 0


def opened(record: Record, supports: list[Support], shift: int = 0) -> Record:
    """Return the record with each target carried through its closures."""
    if not any(support.closed for support in supports):
        return record
    record = record.part(0, len(record))
    for column, support in zip(record.having("target"), supports):
        column.values[:] = support.opened(column.values, shift)
    return record


@dataclass(frozen=True, eq=False)
class Mending(Versioned):
    """Mends the histories of a lone series. Steps count from the first value fitted to, and nothing before is seen."""

    cycles: Adjustment

    @classmethod
    def learn(cls, record: Record, periods: list[float]) -> "Mending":
        return cls(Adjustment.learn(record, False, [period for period in periods if len(record) >= 2 * period]))

    def find(self, history: Record, shift: int, origins: np.ndarray) -> list[Breaks]:
        """Return the breaks before each origin, found from the values before it alone."""
        anomalies = self.cycles.apply(history.values, np.arange(len(history)) + shift)
        return [find_breaks(anomalies[:origin]) for origin in origins]


def mended(history: Record, breaks: Breaks) -> Record:
    """Return the history, as far as the breaks were looked for, without them."""
    if not breaks.corrections.any():
        return history
    return replace(history, values=history.values[: len(breaks.corrections)] + breaks.corrections)
