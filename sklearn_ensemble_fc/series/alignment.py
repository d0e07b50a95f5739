"""Placing a history, new values or origins against the training series. What cannot be placed is refused."""

import bisect
from dataclasses import replace
from typing import Any

import numpy as np

from .._notices import warn
from .._validation import require
from .calendars import MOST_ABSENT, Calendar, label_kind, show
from .columns import read_like
from .labels import read_labels
from .matching import first_step
from .record import Record
from .tables import as_table, is_frame

AGREEMENT = 0.75  # the share of values that must be equal for two series to be one, so that revised values pass


def place_history(record: Record, training: Record, period: float | None) -> tuple[Record, int]:
    """Return a history, with how many steps after the training series it starts. `period` is None if that is moot."""
    if record.dated and training.dated:
        return record, start_of(record, training)
    if record.dated and record.calendar.kind == "number":
        # Its labels are taken for positions in the training series, unless the values show that both start together.
        shift = start_of(record, training)
        from_start, as_labelled = (_agreement(record, training, start) for start in (0, shift))
        return record, 0 if from_start > AGREEMENT and not as_labelled >= from_start else shift
    # The training series may be a later part of this one, if its labels are the positions that it had there.
    cut = training.calendar.first if training.calendar.kind == "number" and training.calendar.stride == 1 else 0
    for shift in (-cut, 0) if 0 < cut < len(record) else (0,):
        if not _agreement(record, training, shift) <= AGREEMENT:
            placed = replace(record, calendar=training.calendar.shifted(shift), dated=training.dated)
            return record if record.dated else placed, shift
    if period is not None:
        raise ValueError(
            f"With period={period:g}, an undated history must start where the training series started, "
            "since its phase in the season is otherwise unknown; this one's first values differ. Pass the whole "
            "series so far, or give dates to both."
        )
    return record, 0


def _agreement(record: Record, training: Record, shift: int) -> float:
    """Return the share of values that are equal if the record starts at step `shift`, or NaN if none can tell."""
    own, other = record.values[max(0, -shift) :], training.values[max(0, shift) :]
    own, other = own[: len(other)], other[: len(own)]
    # A common value, such as zero, proves nothing.
    tolerance, usual = 1e-4 * np.nanstd(training.values), np.nanmedian(training.values)
    telling = (np.abs(own - usual) > tolerance) | (np.abs(other - usual) > tolerance)
    telling &= ~np.isnan(own + other)
    return float(np.mean(np.abs(own - other)[telling] <= tolerance)) if telling.any() else np.nan


def start_of(record: Record, training: Record) -> int:
    """Return the step of the training series' calendar on which a dated record starts."""
    calendar = training.calendar
    if (shift := _shift_between(record.calendar, calendar)) is not None:
        return shift
    if (shift := first_step(record, calendar)) is not None:
        return shift
    steps, valid = calendar.locate(calendar.conform(record.index))
    wrong = int((~valid | (steps - steps[0] != np.arange(len(steps)))).argmax())
    got = ", ".join(map(show, record.part(max(0, wrong - 1), wrong + 2).index))
    raise ValueError(
        f"These times ({got}, ...) are not on the calendar of the training series "
        f"({', '.join(map(show, training.part(0, 3).index))}, ...). Give both the same spacing and kind of index."
    )


def _shift_between(later: Calendar, calendar: Calendar) -> int | None:
    """Return how many steps after `calendar` another starts, or None if they differ in more than that."""
    shift = (later.first - calendar.first) // calendar.stride
    return shift if later == calendar.shifted(shift) else None


def on_calendar_of(record: Record, reference: Record) -> Record:
    """Move a record to the calendar of another, if its dates lie on that with no more gaps than on their own.

    A few dates cannot show that weekends are closed, and one or two cannot show their spacing at all.
    """
    own, calendar = record.calendar, reference.calendar
    if not (record.dated and reference.dated) or _shift_between(own, calendar) is not None:
        return record
    table = record.table("target", "past", "known")
    rows = np.union1d(np.flatnonzero(~np.isnan(table).all(axis=1)), [0, len(record) - 1])
    steps, valid = calendar.locate(own.labels(rows))
    unchanged = valid.all() and own.zone == calendar.zone and (calendar.labels(steps) == own.labels(rows)).all()
    if not (valid.all() if len(record) <= 2 else unchanged and np.ptp(steps) < len(record)):
        return record
    placed = replace(record.part(0, 0), calendar=calendar.shifted(int(steps[0]))).padded(np.ptp(steps) + 1)
    for column, values in zip(placed.having("target", "past", "known"), table.T):
        column.values[steps - steps[0]] = values[rows]
    return placed


def find_origins(origins: Any, record: Record) -> np.ndarray:
    """Return the position in the record of each origin. Integers are positions, unless they can only be labels."""
    if np.ndim(origins) != 1 or not len(origins):
        raise ValueError(
            f"origins must be a count from 1, a list of positions or dates, or a splitter; got {origins!r}."
        )
    given = np.asarray(origins)
    if given.dtype.kind in "iu" and (given.min() < len(record) or not record.dated):
        positions = given
        _warn_if_also_labels(given, record)
    else:
        # One at a time, since the spacing of origins says nothing of how their dates are written.
        positions = np.array([_position_of(origin, record.calendar) for origin in origins])
    wrong = (positions < 1) | (positions >= len(record))
    if wrong.any():
        first, last = record.calendar.describe(1), record.calendar.describe(len(record) - 1)
        raise ValueError(
            f"The origin {show(list(origins)[wrong.argmax()])} is not a step of the series from {first} to {last}."
        )
    return positions


def _position_of(label: Any, calendar: Calendar) -> int:
    """Return the step of a label, or -1. On a calendar of dates, a year stands for its first step."""
    labels = read_labels(require("pandas", "pandas").Index([label]), calendar)
    if label_kind(labels) == "number" and calendar.kind not in ("number", "duration"):
        return _first_step_of_year(labels[0], calendar)
    steps, valid = calendar.locate(labels)
    return int(steps[0]) if valid[0] else -1


def _first_step_of_year(year: float, calendar: Calendar) -> int:
    def year_of(step: int) -> int:
        return int(calendar.labels(np.array([step]))[0].year)

    if not year_of(0) <= year < 10_000:
        return -1
    end = 1
    while year_of(end) < year:
        end *= 2
    step = bisect.bisect_left(range(end), year, key=year_of)
    return step if year_of(step) == year else -1


def _warn_if_also_labels(positions: np.ndarray, record: Record) -> None:
    first, last = record.calendar.labels(np.array([0, len(record) - 1]))
    if record.calendar.kind not in ("number", "duration"):
        if record.calendar.natural_periods():  # in a record of days or months, 1990 is an ordinary position
            return
        first, last = first.year, last.year
    if record.calendar.kind != "duration" and not record.calendar.positional and 1 < first <= positions.min() <= last:
        warn(
            f"The origins are taken as positions, so {positions[0]} is {record.calendar.describe(positions[0])}. They "
            f"are also labels of the series: to mean those, write them as text, as in origins=['{positions[0]}'].",
            stacklevel=5,
        )


def _refuse_other_column(new: Any, record: Record) -> None:
    """A frame's lone column under another name is more likely the wrong column than the right one renamed."""
    names = list(as_table(new).columns) if is_frame(new) else []
    if len(names) == 1 and isinstance(names[0], str) and isinstance(record.name, str) and names[0] != record.name:
        raise ValueError(f"The new values are of {names[0]!r}, and the series is {record.name!r}. Name them alike.")


def start_of_new(new: Record, record: Record) -> int:
    """Return the step of the record on which newer values start. Those with no dates follow on directly."""
    placed = new.dated and (record.dated or new.calendar.kind == "number")
    return start_of(new, record) if placed else len(record)


def append(record: Record, new: Any) -> Record:
    """Return the record with newer values, which follow on directly if they have no dates.

    A value that differs from the one held replaces it, and steps that are skipped become a gap. Both are warned of.
    """
    if not isinstance(new, Record):
        _refuse_other_column(new, record)
        new = read_like([new] if np.isscalar(new) else new, record)
    start = start_of_new(new, record)
    if start < 0 or start > MOST_ABSENT * len(record) + 1000:
        raise ValueError(
            f"The new values start at {show(new.index[0])}, before the series or far beyond its end, "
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
