"""The warnings and errors that callers may want to filter or catch."""


class ExtrapolationWarning(UserWarning):
    """A known column takes a value far outside what the model has seen."""


class GapError(ValueError):
    """A value that the call needs is missing."""


class MissingCodeWarning(UserWarning):
    """A value such as -999 looks like a code for a missing value."""


class RepairWarning(UserWarning):
    """A slightly indefinite covariance table was repaired for a draw or a solve."""


class RunawayWarning(UserWarning):
    """Many paths of a forecast left the plausible range and were contained."""


class SkippedWarning(UserWarning):
    """A series, an origin or a setting could not be used and was left out."""
