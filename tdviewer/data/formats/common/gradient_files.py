"""Read the .bval and .bvec files that lie beside a scan."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdviewer.data.formats.common.pairs import partner
from tdviewer.data.geometry import Geometry
from tdviewer.data.volume import Gradients, Volume
from tdviewer.errors import DataError

_MOST_BYTES = 2**24  # a table of 100,000 volumes has a tenth of that


def gradient_files(source: Path | None) -> dict[str, Path]:
    """Those that lie beside the source under its name, in any letter case, by suffix."""
    if source is not None:
        with suppress(OSError):  # the folder is gone, or may not be listed
            found = {suffix: partner(unpacked_name(source), suffix) for suffix in (".bval", ".bvec")}
            return {suffix: path for suffix, path in found.items() if path and path.suffix.lower() == suffix}
    return {}


def unpacked_name(path: Path) -> Path:
    return path.with_name(re.sub(r"(?<=.)\.(gz|bz2)$", "", path.name, flags=re.IGNORECASE))


def with_gradient_files(volume: Volume) -> Volume:
    """Only for the formats whose stored axes every program agrees on: b-vectors are stated along those."""
    if volume.geometry is None or not volume.file_format.startswith(("NIfTI", "Analyze", "MGH")):
        return volume
    gradients, notes = read_gradients(volume.files[0], volume.geometry)
    return replace(volume, gradients=gradients, notes=(*volume.notes, *notes))


def read_gradients(scan: Path, geometry: Geometry) -> tuple[Gradients | None, list[str]]:
    """The tables beside `scan`, and a note for each that is of no use."""
    count = geometry.shape[3] if geometry.has_time else 1
    texts, numbers, notes = {}, {}, []
    files = gradient_files(scan)
    for suffix, path in files.items():
        rows = 3 if suffix == ".bvec" else 1
        try:
            if path.stat().st_size > _MOST_BYTES:
                raise DataError("is too large to be a table of gradients")
            texts[suffix] = path.read_bytes()
            numbers[suffix] = _table(texts[suffix], rows, count)
        except OSError as error:
            notes.append(f"The {suffix} file beside the scan cannot be read: {error.strerror or error}.")
        except DataError as error:
            notes.append(f"The {suffix} file beside the scan {error}.")
    if not texts:
        return None, notes
    values = numbers[".bval"][0] if ".bval" in numbers else None
    vectors = _along_canonical_axes(numbers[".bvec"], geometry) if ".bvec" in numbers else None
    return Gradients(texts, values, vectors, tuple(path.absolute() for path in files.values())), notes


def _table(content: bytes, rows: int, count: int) -> np.ndarray:
    """With a column a volume, as FSL writes it. Some programs write a line a volume."""
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    text = re.sub(r"#[^\r\n]*", "", content.decode(encoding, errors="replace"))
    lines = [words for line in text.splitlines() if (words := re.findall(r'[^\s,;"]+', line))]
    try:
        table = np.array([[float(word) for word in words] for words in lines])
    except ValueError:
        raise DataError("is not a table of numbers") from None
    if table.shape not in ((rows, count), (count, rows)):
        each = "a direction" if rows == 3 else "a b-value"
        raise DataError(f"does not hold {each} for each of its {count} volume{'s' * (count > 1)}")
    return table if table.shape == (rows, count) else table.T


def _along_canonical_axes(stated: np.ndarray, geometry: Geometry) -> np.ndarray:
    """FSL states directions along the stored axes, with the first reversed if those are right-handed."""
    signs = np.array([-1.0 if axis in geometry.flipped else 1.0 for axis in range(3)])
    signs[0] *= -np.sign(np.linalg.det(geometry.stored_affine[:3, :3]))
    return (stated.T * signs + 0.0)[:, np.argsort(geometry.axes[:3])]
