"""What input can cause: one family of errors, and one kind of warning."""


class TdviewerError(Exception):
    """Base of every error that input can cause. The message names the cause."""


class OptionError(TdviewerError, ValueError):
    """A setting is out of range, or the method cannot honour it."""


class DataError(TdviewerError, ValueError):
    """An array or a file cannot be used as it is."""


class TdviewerWarning(UserWarning):
    """The work went ahead, but not quite as it was asked for."""
