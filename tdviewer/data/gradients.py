"""Write a diffusion series' .bval and .bvec files beside a saved copy of it."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from pathlib import Path

from tdviewer.data.formats.common.gradient_files import unpacked_name
from tdviewer.data.geometry import Geometry
from tdviewer.data.save import check_array_path, save_array
from tdviewer.data.storage.atomic import PathLike, check_output, replacing
from tdviewer.data.storage.slabs import Sliceable
from tdviewer.data.volume import Gradients


def gradient_copies(gradients: Gradients | None, output: PathLike) -> dict[Path, bytes]:
    """What to write beside `output`. Raises if that cannot be done."""
    if gradients is None or not check_array_path(output).is_scan:  # an array is saved with its axes turned
        return {}
    copies = {}
    for suffix, content in gradients.texts.items():
        target = unpacked_name(Path(output).expanduser()).with_suffix(suffix)
        if not _is_source(target, gradients):
            copies[check_output(target)] = content
    return copies


def save_with_gradients(
    path: PathLike,
    tensor: Sliceable,
    geometry: Geometry | None,
    gradients: Gradients | None,
    fortran: bool = False,
) -> list[Path]:
    """`save_array`, and the tables beside it. Returns those, which appear only once it is whole."""
    copies = gradient_copies(gradients, path)
    with ExitStack() as stack:
        for target, content in copies.items():
            stack.enter_context(replacing(target)).write_bytes(content)
        save_array(path, tensor, geometry, fortran)
    return list(copies)


def _is_source(target: Path, gradients: Gradients) -> bool:
    with suppress(OSError):
        return any(target.samefile(source) for source in gradients.files)
    return False
