"""The one way in for every kind of file. Formats are told apart by content, not by name."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdviewer.data.cluster_extra import advice_for_file
from tdviewer.data.formats import catalogue, refused
from tdviewer.data.formats.common.gradient_files import with_gradient_files
from tdviewer.data.memory import NotEnoughMemory
from tdviewer.data.storage import streams
from tdviewer.data.storage.atomic import PathLike
from tdviewer.data.volume import Volume, value_range
from tdviewer.data.wording import listed, printable
from tdviewer.errors import DataError

FILLED_IN = "A decomposition fills them in."
_START_BYTES = 540  # the longest header that is sniffed: NIfTI-2's


def load(path: PathLike, series: str | int | None = None) -> Volume:
    """Read a scan or an array.

    It opens NIfTI, Analyze, MGH, NRRD, MINC, PAR/REC, AFNI, TIFF, DICOM, .npy, .npz, .mat and Zarr. The
    format is told by the content, not by the name. Nothing is resampled or unpickled.

    Parameters
    ----------
    path : str or path-like
        A file, or a folder of DICOM, BIDS, Zarr, or PNG or TIFF slices. One DICOM file stands for its series.
    series : str or int, optional
        The key of one of several series, or the name of one of several arrays or BIDS scans.

    Returns
    -------
    Volume
        Its data is float32, with the file's scaling applied. A scan's axes are turned to run as nearly as
        possible to the right, the front and the top. Its notes say what was assumed or converted.

    Raises
    ------
    TdviewerError
        If the file is missing, damaged, of an unknown format or too large for the memory. Also if it holds
        several tensors and `series` picks none; the message then lists their keys.

    Examples
    --------
    >>> import numpy as np
    >>> import tdviewer as td
    >>> np.savez("two.npz", small=np.ones((2, 3), np.int16), large=np.ones((4, 5, 6), np.int16))
    >>> volume = td.load("two.npz", series="large")
    >>> volume.shape, volume.data.dtype.name
    ((4, 5, 6), 'float32')
    """
    source = streams.existing_path(path)
    key = None if series is None else str(series)
    try:
        with _plain_errors(source):
            volume = with_unknowns_noted(with_gradient_files(_format_of(source).read(source, key)), source)
    except NotEnoughMemory as error:
        if advice := advice_when_too_large(source, key):
            raise NotEnoughMemory(error.shortage, advice) from error
        able = listed(catalogue.names(by_blocks=True))
        otherwise = f"As {able} it could be read slab by slab, with --cluster local."
        raise NotEnoughMemory(f"{error.shortage} {otherwise}") from error
    return replace(volume, name=volume.name or printable(source.name), path=source.absolute())


def open_blocks(path: PathLike, series: str | None) -> Volume:
    """A volume whose data is a `Blockwise`. Only the header is read."""
    source = streams.existing_path(path)
    with _plain_errors(source):
        found = _format_of(source)
        if found.open_blocks is None:
            able = listed(catalogue.names(by_blocks=True), "and")
            raise DataError(
                f"{source} cannot be read slab by slab: --cluster takes {able}. "
                "Convert it first (DICOM with dcm2niix)."
            )
        return replace(with_gradient_files(found.open_blocks(source, series)), path=source.absolute())


def advice_when_too_large(path: Path, series: str | None) -> str:
    """The command that decomposes a file slab by slab, or nothing if its format does not allow that."""
    with suppress(DataError), _plain_errors(path):
        if _format_of(streams.existing_path(path)).open_blocks:
            return advice_for_file(path, series)
    return ""


@contextmanager
def _plain_errors(source: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise NotEnoughMemory(f"The memory ran out while opening {source}.") from error
    except OSError as error:
        raise DataError(f"Cannot read {error.filename or source}: {error.strerror or error}.") from error


def _format_of(source: Path) -> catalogue.Format:
    start = b""
    if not source.is_dir():
        with streams.opened(source) as stream:
            start = stream.read(_START_BYTES)
    found = catalogue.sniffed(source, start)
    if source.is_dir():  # DICOM, the last row, takes any folder
        kind = refused.kind_of_folder(source) if found and found.name == "DICOM" else None
    elif found:
        kind = None
    elif header := refused.missing_header(source):
        raise DataError(f"{source} has no header: the {header} file that belongs to it is not beside it.")
    else:
        with streams.opened(source, verify=source.stat().st_size < 2**26):
            pass  # damage near the start of a .gz looks like an unknown format
        kind = refused.kind_of_file(source, start)
    if kind or not found:
        raise DataError(f"{source} is {kind}. tdviewer opens {listed(catalogue.names())}.")
    return found


def with_unknowns_noted(volume: Volume, source: object) -> Volume:
    unknown = value_range(volume.data)[2]
    if not unknown:
        return volume
    if unknown == volume.data.size:
        raise DataError(f"Every value in {source} is NaN or infinite, so nothing in it is known.")
    infinite = int(np.count_nonzero(np.isinf(volume.data)))
    counts = [
        f"{count:,} {kind}" for count, kind in ((unknown - infinite, "NaN"), (infinite, "infinite")) if count
    ]
    verb = "value is" if unknown == 1 else "values are"
    note = f"{' and '.join(counts)} {verb} treated as unknown. {FILLED_IN}"
    return replace(volume, notes=(*volume.notes, note))
