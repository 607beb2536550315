"""What input can cause: one family of errors, and one kind of warning."""

from collections.abc import Sequence


class TdviewerError(Exception):
    """Base of every error that input can cause. The message names the cause.

    Examples
    --------
    >>> import tdviewer as td
    >>> try:
    ...     td.load("missing.nii")
    ... except td.TdviewerError as error:
    ...     print(error)
    missing.nii does not exist.
    """


class OptionError(TdviewerError, ValueError):
    """A setting is out of range, or the method cannot honour it."""


class DataError(TdviewerError, ValueError):
    """An array or a file cannot be used as it is."""


class Cancelled(TdviewerError):
    """The caller asked for the work to stop, and half of it is of no use."""


class SeveralSeries(DataError):
    """The source holds more than one tensor. `choices` has a (key, description) pair for each."""

    def __init__(self, message: str, choices: Sequence[tuple[str, str]] = (), remark: str = "") -> None:
        super().__init__(message)
        self.choices, self.remark = tuple(choices), remark


class TdviewerWarning(UserWarning):
    """The work went ahead, but not quite as it was asked for. The result's notes say the same.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import tdviewer as td
    >>> with warnings.catch_warnings(action="ignore", category=td.TdviewerWarning):
    ...     td.decompose(np.random.default_rng(0).random((3, 8, 8)), "hosvd", ranks=5).ranks
    (3, 5, 5)
    """
