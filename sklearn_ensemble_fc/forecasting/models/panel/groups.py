"""Sorting the series of a panel into groups with the same spacing and seasons, which can share models."""

from collections import Counter
from collections.abc import Hashable

from ....kernels.gaussian.panel import PanelStructuralModel
from ....series.seasons import check_periods
from ...arguments import Periods
from ...panel import Panel, Run, Spacing, count_observed, some_of, spacing
from ...transforms.periods import find_periods
from .preparation import FEWEST_VALUES, Preparation
from .shared import varied

SEASON_SERIES = 60  # that are asked for their seasons,
COMMON_SHARE = 0.15  # of which this many must show one for all to be given it
SEASON_EVIDENCE = 5.0  # else the log odds for it that they must give together


def group_by_seasons(panel: Panel, period: Periods, run: Run) -> dict[tuple[Spacing, tuple[float, ...]], Panel]:
    """Return the series by (spacing, periods). The first group of each spacing is that for a series not seen."""
    by_spacing: dict[Spacing, Panel] = {}
    for name, record in panel.items():
        by_spacing.setdefault(spacing(record), Panel())[name] = record
    groups = {}
    for kind, records in by_spacing.items():
        found = isinstance(period, str) and period == "auto"
        common, unusual = _seasons(records, run) if found else (check_periods(period), {})
        groups[kind, tuple(common)] = Panel()
        for name, record in records.items():
            groups.setdefault((kind, tuple(unusual.get(name, common))), Panel())[name] = record
    return groups


def _seasons(panel: Panel, run: Run) -> tuple[list[float], dict[Hashable, list[float]]]:
    """Return the seasons that series of one spacing have in common, and those of each series that has others."""
    sample = Panel(some_of(panel, SEASON_SERIES))
    found = {name: find_periods(record) for name, record in sample.items()}
    natural, enough = next(iter(panel.values())).calendar.natural_periods(), COMMON_SHARE * len(sample)
    votes = Counter(period for periods in found.values() for period in periods)
    if natural:
        common = [period for period in natural if votes[period] >= enough]
        faint = [] if Preparation(common).modelled else Preparation(natural).modelled[:1]
        common = sorted(common + [period for period in faint if _shown_together(sample, period)])
    else:  # seasons of unknown calendars need not belong together
        common = [period for period, count in votes.most_common(1) if count >= enough]
    if len(sample) < len(panel) and sum(not fits_in(own, common) for own in found.values()) >= enough:
        found |= run.each(find_periods, {name: (record,) for name, record in panel.items() if name not in found})
    return common, {name: periods for name, periods in found.items() if not fits_in(periods, common)}


def fits_in(periods: list[float], common: list[float]) -> bool:
    """Whether every period is one of the common ones, or a harmonic of one."""
    return all(any(longer % period == 0 for longer in common) for period in periods)


def _shown_together(panel: Panel, period: float) -> bool:
    """Whether series too short or noisy to show a season singly are, all together, much likelier with it."""
    plain, least = Preparation([]), max(period, FEWEST_VALUES)
    prepared = (plain.prepare(record, len(record)) for record in panel.values() if count_observed(record) > least)
    if not (series := varied(prepared, Preparation([period]).memory)):
        return False
    with_season, without = (PanelStructuralModel(periods).log_evidence(series) for periods in ([period], []))
    return with_season - without > SEASON_EVIDENCE
