"""Regular calendars: from time labels to whole steps, and back for any step, past or future."""

from .base import FIRST_YEAR, LAST_YEAR, YEAR, Calendar, label_kind, show
from .clocks import plain_times
from .dates import Weeks
from .inference import MOST_ABSENT, infer_calendar, is_regular
from .opening import opening_times

__all__ = [
    "FIRST_YEAR",
    "LAST_YEAR",
    "MOST_ABSENT",
    "YEAR",
    "Calendar",
    "Weeks",
    "infer_calendar",
    "is_regular",
    "label_kind",
    "opening_times",
    "plain_times",
    "show",
]
