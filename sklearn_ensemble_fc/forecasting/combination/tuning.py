"""Choosing each family's setting for a lone series, and the families that are worth validating in full."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...kernels.blocks import spread_evenly
from ...kernels.scores import crps_values
from ..base import BaseForecaster
from ..panel import LONE
from ..request import can_draw
from ..scoring import deviations
from .candidate import Candidate
from .validation import SHORT_RECORD, Validation, draw_where_able, fit_to_fold

TUNING_SHARE = 0.3  # of the origins
TUNING_MEMBERS = 12  # the fair CRPS needs few members to rank settings
HOPELESS = 1.4  # a family that loses by this factor never earns a weight


@dataclass(frozen=True)
class Family:
    """A candidate, with the other `settings` that it may take in place of its own. The simplest comes first."""

    candidate: Candidate
    settings: tuple[BaseForecaster, ...] = ()
    margin: float = HOPELESS  # by which it may lose here and still be validated in full
    costly: bool = False  # if so, it halves the origins and members of all
    unbroken: int = 0  # how many steps before an origin must have no gap
    refine: Callable[[BaseForecaster], list[BaseForecaster]] | None = None  # more settings, given the best
    successors: Callable[[BaseForecaster, Mapping[str, float]], list["Family"]] | None = None  # given all the scores


class Entry(NamedTuple):
    """A family's best setting, fitted to the first fold, with its CRPS in deviations of the targets."""

    family: Family
    candidate: Candidate
    crps: float


def tune(validation: Validation, families: list[Family]) -> tuple[Validation, list[Entry], list[Entry]]:
    """Return the validation that suits the finalists, every family's entry, and the finalists' entries.

    The first family must be able to start from any history, and always has an entry.
    """
    if window := max(family.unbroken for family in families):
        moved = validation.after_unbroken(window)  # where few windows are whole, families that need one are left out
        validation, families = moved or validation, [family for family in families if moved or not family.unbroken]
    entries = _enter(validation, families)
    scores = {entry.candidate.name: entry.crps for entry in entries}
    for family, candidate, _ in list(entries):
        if family.successors is not None and isinstance(candidate.model, BaseForecaster):
            entries += _enter(validation, family.successors(candidate.model, scores))
    best = max(min(entry.crps for entry in entries), 1e-7)
    finalists = [entry for entry in entries if entry.crps <= entry.family.margin * best]
    return validation.thinned() if any(entry.family.costly for entry in finalists) else validation, entries, finalists


def _enter(validation: Validation, families: list[Family]) -> list[Entry]:
    entries = validation.run.tasks(_best_of, [(validation, family) for family in families], "family")
    return [entry for entry in entries if entry is not None]


def _best_of(validation: Validation, family: Family) -> Entry | None:
    """Choose among a family's settings on a few origins. Return None if none can start from them all."""
    origins, training = validation.origins[LONE], validation.folds((LONE,), 1)[0].training
    some = spread_evenly(len(origins), max(8, round(TUNING_SHARE * len(origins))))
    outcomes, scales, entries = validation.outcomes(LONE, origins[some]), deviations(validation.panel[LONE]), []
    # On a short record, a draw from all the origins costs little more, and a lone setting is then validated already.
    is_short = len(validation.panel[LONE]) < SHORT_RECORD and not validation.refits
    in_full = is_short and not (family.settings or family.refine or family.costly)
    asked = (origins, validation.n_members) if in_full else (origins[some], TUNING_MEMBERS)

    def enter(candidates: list[Candidate]) -> Entry | None:
        for candidate in candidates:
            fitted = fit_to_fold(candidate, training)
            if fitted is not None and can_draw(fitted, validation.request(LONE, origins, 1)).all():
                (paths,) = draw_where_able(fitted, [validation.request(LONE, *asked)])
                candidate = replace(candidate, fitted=fitted, paths=paths if in_full else None)
                paths = paths[:, some] if in_full else paths
                scores = [crps_values(*pair, True) / scale for pair, scale in zip(zip(outcomes, paths), scales)]
                # Rounding lets the first, simplest setting win a tie, as on an exactly periodic series.
                entries.append(Entry(family, candidate, round(float(np.nanmean(scores)), 7)))
        return min(entries, key=lambda entry: entry.crps, default=None)

    best = enter([family.candidate, *(replace(family.candidate, model=model) for model in family.settings)])
    if best is None or family.refine is None or not isinstance(best.candidate.model, BaseForecaster):
        return best
    return enter([replace(family.candidate, model=model) for model in family.refine(best.candidate.model)])
