"""Regular calendars: from time labels to whole steps, and back for any step, past or future."""

from .base import YEAR, Calendar, label_kind, show
from .clocks import plain_times
from .inference import MOST_ABSENT, infer_calendar

__all__ = ["MOST_ABSENT", "YEAR", "Calendar", "infer_calendar", "label_kind", "plain_times", "show"]
