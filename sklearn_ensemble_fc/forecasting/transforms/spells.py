"""Runs of zeros: before a launch, after a stop, and dry spells."""

import numpy as np

from ..._saving import Versioned


class Spells(Versioned):
    """Reads what a history's zeros say of its start, and of its next values."""

    FEWEST_STOPPED = 3  # fewer zeros are a jump, which may yet be an outlier
    FEWEST_LAUNCHED = 3
    LAUNCH_BY_CHANCE = 1e-3
    FEWEST_SPELLS = 4.0  # that must have ended, for the history to show how long one lasts

    def leading_zeros(self, values: np.ndarray) -> int:
        """Return the first step after a run of leading zeros that later ones cannot explain, or 0 if there is none.

        A record that is still mostly zero afterwards has just had a long dry spell.
        """
        observed = np.flatnonzero(~np.isnan(values))
        zeros = values[observed] == 0
        if not zeros[:1].any():
            return 0
        count = int(zeros.argmin())
        later = zeros[count:]
        chance = ((later.sum() + 1) / (len(later) + 2)) ** count
        unlikely = chance < self.LAUNCH_BY_CHANCE and count > 2 * _run_lengths(later).max(initial=1)
        return int(observed[count]) if unlikely and len(later) >= self.FEWEST_LAUNCHED and later.mean() < 2 / 3 else 0

    def keep_at_zero(self, paths: np.ndarray, history: np.ndarray, rng: np.random.Generator) -> None:
        """If the history ends in zeros, hold paths (members, horizon) at zero for as long as such a spell may last."""
        leads = 1 + np.arange(paths.shape[1])
        if (history[-self.FEWEST_STOPPED :] == 0).all() and (stopped := self.leading_zeros(history[::-1])):
            # Nothing says how far through the stop we are, so one of k steps lasts h more with the chance k / (k + h).
            paths[rng.random((len(paths), 1)) < stopped / (stopped + leads)] = 0
        elif history[-1] == 0 and (chances := self._survival(history[~np.isnan(history)] == 0, leads)) is not None:
            # The driest members stay dry the longest, and none that is dry already is made wet.
            ranks = np.lexsort([rng.random(len(paths)), paths.sum(axis=1)]).argsort()
            paths[(ranks[:, None] + 0.5) / len(paths) < chances] = 0

    def _survival(self, zeros: np.ndarray, leads: np.ndarray) -> np.ndarray | None:
        """Return the chance that the present spell lasts to each lead, if spells are plainly longer than by chance."""
        ended, share = (lengths := _run_lengths(zeros))[:-1], zeros.mean()
        wet_after = len(ended) / max(zeros.sum() - 1, 1)
        if len(ended) < self.FEWEST_SPELLS or wet_after > 1 - share - 3 * np.sqrt(share * (1 - share) / zeros.sum()):
            return None
        # Every past step of a spell that was then at least half as old is a case.
        age = min((lengths[-1] + 1) // 2, np.sort(ended)[-int(self.FEWEST_SPELLS)])
        cases = np.maximum(ended - age + 1, 0)
        return np.maximum(cases[:, None] - leads, 0).sum(axis=0) / (cases.sum() + 1)


def _run_lengths(marked: np.ndarray) -> np.ndarray:
    return np.diff(np.flatnonzero(np.diff(marked, prepend=False, append=False)))[::2]
