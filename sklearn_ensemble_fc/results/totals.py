"""The backtest of a sum of series."""

from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from ..series.alignment import start_of
from .past import Past

if TYPE_CHECKING:
    from .backtest import Backtest


def sum_backtests(replays: list["Backtest"]) -> "Backtest":
    """Add the members at the origins that all share, and verify them on the sum of the series."""
    first, pasts = replays[0], [replay._series("A total") for replay in replays]
    if any(leads.aggregations for replay in replays for leads in replay._each_leads):
        raise ValueError("These backtests are already aggregated over their leads. Take the total first.")
    shifts = [start_of(past.record, pasts[0].record) for past in pasts]
    positions = [replay.positions + shift for replay, shift in zip(replays, shifts)]
    if not len(shared := reduce(np.intersect1d, positions)):
        raise ValueError("The backtests have no origin in common. Give origins as a list of dates.")
    start, stop = max(shifts), min(shift + len(past.record) for shift, past in zip(shifts, pasts))
    values = np.sum([past.record.values[start - shift : stop - shift] for shift, past in zip(shifts, pasts)], axis=0)
    members = np.sum([replay.members[np.isin(own, shared)] for replay, own in zip(replays, positions)], axis=0)
    total = Past(replace(pasts[0].record.part(start, stop), values=values, name=None), pasts[0].periods)
    leads = [own for own, kept in zip(first._each_leads, np.isin(positions[0], shared)) if kept]
    return first._against(total, shared - start, members, leads)
