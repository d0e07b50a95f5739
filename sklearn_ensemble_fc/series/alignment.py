"""Placing one series against another: by their dates where both have them. What cannot be placed is refused."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._notices import warn
from .._validation import require
from .calendars import MOST_ABSENT, label_kind, show
from .columns import read_like
from .reading import as_numbers, as_times, only_column, read_times, refuse_repeats
from .record import Record
from .tables import as_table


def place_history(record: Record, training: Record, period: float | None) -> tuple[Record, int]:
    """Return a history, with how many steps after the training series it starts. `period` is None if that is moot."""
    if record.dated and (training.dated or record.calendar.kind == "number"):
        return record, start_of(record, training)
    if _same_start(record.values, training.values):
        return record if record.dated else replace(record, calendar=training.calendar, dated=training.dated), 0
    if period is not None:
        raise ValueError(
            f"With period={period:g}, an undated history must start where the training series started, "
            "since its phase in the season is otherwise unknown; this one's first values differ. Pass the whole "
            "series so far, or give dates to both."
        )
    return record, 0


def start_of(record: Record, training: Record) -> int:
    """Return the step of the training series' calendar on which a dated record starts."""
    steps, valid = training.calendar.locate(record.calendar.labels(np.arange(min(len(record), 3))))
    if not valid.all() or (np.diff(steps) != 1).any():
        got, known = (", ".join(map(show, series.part(0, 3).index)) for series in (record, training))
        raise ValueError(
            f"These times ({got}, ...) are not on the calendar of the training series ({known}, ...). Give both "
            "the same spacing and kind of index."
        )
    return int(steps[0])


def _same_start(history: np.ndarray, training: np.ndarray) -> bool:
    """Whether most of the overlap agrees, so that revised values pass. A common value, such as zero, proves nothing."""
    size = min(len(history), len(training))
    history, overlap = history[:size], training[:size]
    tolerance, usual = 1e-4 * np.nanstd(training), np.nanmedian(training)
    telling = (np.abs(history - usual) > tolerance) | (np.abs(overlap - usual) > tolerance)
    telling &= ~np.isnan(history + overlap)
    return not telling.any() or bool(np.mean(np.abs(history - overlap)[telling] <= tolerance) > 0.75)


def find_origins(origins: Any, record: Record) -> np.ndarray:
    """Return the position in the record of each origin, given as positions or as labels."""
    if np.ndim(origins) != 1 or not len(origins):
        raise ValueError(
            f"origins must be a count from 1, a list of positions or dates, or a splitter; got {origins!r}."
        )
    given = np.asarray(origins)
    # Integers are positions, unless they lie beyond the series and its index is of years.
    if given.dtype.kind in "iu" and (given.min() < len(record) or record.calendar.kind != "number"):
        labels, positions, valid = given, given, np.ones(len(given), dtype=bool)
    else:
        labels = read_times(origins, record.calendar) if given.dtype.kind not in "iu" else given
        positions, valid = record.calendar.locate(labels)
    wrong = ~valid | (positions < 1) | (positions >= len(record))
    if wrong.any():
        first, last = record.calendar.describe(1), record.calendar.describe(len(record) - 1)
        raise ValueError(
            f"The origin {show(labels[wrong.argmax()])} is not a step of the series from {first} to {last}."
        )
    return positions


def is_labelled(observed: Any) -> bool:
    """Whether a series says when its values were observed."""
    return observed.dated if isinstance(observed, Record) else as_table(observed).labels is not None


def align(observed: Any, index: Any, history: Record | None = None) -> np.ndarray:
    """Return the value of `observed` at each label of a forecast's `index`, with NaN where it has none.

    Values without labels are taken in order. `history` is the record that led up to the forecast.
    """
    if isinstance(observed, Record):
        values, labels = observed.values, observed.index if observed.dated else None
    else:
        table = as_table(observed)
        values, labels = as_numbers(only_column(table)[1], table.labels), table.labels
    if labels is not None:
        labels, index = as_times(require("pandas", "pandas").Index(labels)), require("pandas", "pandas").Index(index)
    if labels is None or label_kind(labels) != label_kind(index):
        return np.append(values, np.full(len(index), np.nan))[: len(index)]
    refuse_repeats(labels)
    found = labels.get_indexer(index)
    if (found < 0).all():
        raise ValueError(
            f"The observed values run from {show(labels.min())} to {show(labels.max())}, and none falls on a date of "
            f"the forecast, {show(index[0])} to {show(index[-1])}. To match them by order, pass observed.to_numpy()."
        )
    return np.where(found < 0, np.nan, values[found])


def append(record: Record, new: Any) -> Record:
    """Return the record with newer values, which follow on directly if they have no dates.

    A value that differs from the one held replaces it, and steps that are skipped become a gap. Both are warned of.
    """
    if not isinstance(new, Record):
        new = read_like(as_table([new] if np.isscalar(new) else new), record)
    placed = new.dated and (record.dated or new.calendar.kind == "number")
    start = start_of(new, record) if placed else len(record)
    if start < 0 or start > MOST_ABSENT * len(record) + 1000:
        raise ValueError(
            f"The new values start at {show(new.index[0])}, far from the end of the series, "
            f"{record.calendar.describe(len(record) - 1)}. To start from another series, use forecast(history=...)."
        )
    if start > len(record):
        warn(
            f"The new values skip {start - len(record)} steps from {record.calendar.describe(len(record))}, which are "
            "now a gap.",
            stacklevel=3,
        )
    extended = record.padded(start + len(new))
    revised = np.zeros(len(new), dtype=bool)
    for column, given in zip(extended.having("target", "past", "known"), new.having("target", "past", "known")):
        held, present = column.values[start : start + len(new)], ~np.isnan(given.values)
        revised |= present & ~np.isnan(held) & (held != given.values)
        held[present] = given.values[present]
    if revised.any():
        warn(
            f"The new values revise {revised.sum()} earlier steps, the first at "
            f"{record.calendar.describe(start + int(revised.argmax()))}. The newer values are used.",
            stacklevel=3,
        )
    return extended
