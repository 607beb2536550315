"""What input can cause: one family of errors, and one kind of warning."""

from collections.abc import Sequence


class TdviewerError(Exception):
    """Base of every error that input can cause. The message names the cause."""


class OptionError(TdviewerError, ValueError):
    """A setting is out of range, or the method cannot honour it."""


class DataError(TdviewerError, ValueError):
    """An array or a file cannot be used as it is."""


class SeveralSeries(DataError):
    """The source holds more than one tensor. `choices` has a (key, description) pair for each."""

    def __init__(self, message: str, choices: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__(message)
        self.choices = tuple(choices)


class TdviewerWarning(UserWarning):
    """The work went ahead, but not quite as it was asked for."""
