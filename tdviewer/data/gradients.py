"""A diffusion series' .bval and .bvec files, which go with it to a denoised copy."""

from __future__ import annotations

import re
from contextlib import ExitStack, suppress
from pathlib import Path

from tdviewer.data.formats.nifti import partner
from tdviewer.data.geometry import Geometry
from tdviewer.data.save import check_array_path, save_array
from tdviewer.data.storage.atomic import PathLike, check_output, replacing
from tdviewer.data.storage.slabs import Sliceable
from tdviewer.data.volume import Volume
from tdviewer.errors import DataError

_SUFFIXES = (".bval", ".bvec")


def gradient_source(volume: Volume) -> Path | None:
    """The volume's file, if a saved scan has the same voxel axes, along which b-vectors are stated.

    An array has no such axes, and each converter of DICOM chooses its own.
    """
    return None if volume.geometry is None or volume.file_format == "DICOM" else volume.path


def gradient_files(source: Path | None) -> dict[str, Path]:
    """Those that lie beside the source under its name, in any letter case, by suffix."""
    if source is not None:
        with suppress(OSError):  # the folder is gone, or may not be listed
            found = {suffix: partner(_unpacked_name(source), suffix) for suffix in _SUFFIXES}
            return {suffix: path for suffix, path in found.items() if path and path.suffix.lower() == suffix}
    return {}


def gradient_copies(source: Path | None, output: PathLike) -> dict[Path, bytes]:
    """What to write beside `output`. Raises if that cannot be done."""
    if not check_array_path(output).is_scan:  # an array is saved with its axes turned
        return {}
    copies = {}
    for suffix, table in gradient_files(source).items():
        target = _unpacked_name(Path(output).expanduser()).with_suffix(suffix)
        try:
            if not (target.exists() and target.samefile(table)):
                copies[check_output(target)] = table.read_bytes()
        except OSError as error:
            raise DataError(f"Cannot copy {table} to {target}: {error.strerror or error}.") from error
    return copies


def save_with_gradients(
    path: PathLike, tensor: Sliceable, geometry: Geometry | None, source: Path | None, fortran: bool = False
) -> list[Path]:
    """`save_array`, and the source's tables beside it. Returns those, which appear only once it is whole."""
    copies = gradient_copies(source, path)
    with ExitStack() as stack:
        for target, content in copies.items():
            stack.enter_context(replacing(target)).write_bytes(content)
        save_array(path, tensor, geometry, fortran)
    return list(copies)


def _unpacked_name(path: Path) -> Path:
    return path.with_name(re.sub(r"(?<=.)\.(gz|bz2)$", "", path.name, flags=re.IGNORECASE))
