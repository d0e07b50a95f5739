"""The types of the arguments that forecasters share."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

from numpy.typing import ArrayLike

from ..series.record import Record

Data: TypeAlias = ArrayLike | Mapping[Hashable, object] | Record  # a series, a frame or a panel, from any library
Future: TypeAlias = Data | Sequence[Data] | str | None  # the known columns over the horizon, or "climatology"
Names: TypeAlias = Hashable | Sequence[Hashable]  # of one column, several, or None
Periods: TypeAlias = float | Sequence[float] | str | None
