"""What every versioned archive says when it is too new or damaged."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from tdviewer.data.wording import printable
from tdviewer.errors import DataError, TdviewerError


@contextmanager
def parsing(source: str, version: np.ndarray, newest: int) -> Iterator[None]:
    """Check the stored version, then turn any fault in the block into one message about `source`."""
    if version.shape or version.dtype.kind not in "iu" or version < 1:
        raise DataError(f"{source} is damaged: its format version is not valid.")
    if version > newest:
        raise DataError(
            f"{source} was saved by a newer tdviewer: it has format version {version}, and this one reads up "
            f"to {newest}. Upgrade tdviewer to open it."
        )
    try:
        yield
    except KeyError as error:
        raise DataError(f"{source} is damaged: it has no {printable(error)}.") from error
    except TdviewerError as error:
        raise DataError(f"{source} is damaged: {str(error).rstrip('.')}.") from error
    except (TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise DataError(f"{source} is damaged: its description (info) cannot be read.") from error
