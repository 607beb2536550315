"""The halves of a pair, such as scan.hdr and scan.img, which only their names tie together."""

from __future__ import annotations

import re
from pathlib import Path

from tdviewer.errors import DataError

_PACKINGS = ("", ".gz", ".bz2")


def plain_name(path: Path) -> str:
    """In lower case, and without the suffix of a packing."""
    return re.sub(r"(?<=.)\.(gz|bz2)$", "", path.name.lower())


def is_named(path: Path, suffix: str) -> bool:
    return plain_name(path).endswith(suffix)


def partner(path: Path, suffix: str) -> Path | None:
    """The file beside `path` that differs from it in its suffix, in any letter case and packed or not."""
    name = plain_name(path)
    stem, packing = re.sub(r"\.[^.]*$", "", name), path.name.lower().removeprefix(name)
    names = [stem + suffix + each for each in _PACKINGS]
    found = [
        other
        for other in path.parent.iterdir()
        if other.name.lower() in names and other.is_file() and other != path
    ]
    return max(
        sorted(found),
        key=lambda other: (
            other.name.startswith(path.name[: len(stem)]),
            other.name.lower() == stem + suffix + packing,
        ),
        default=None,
    )


def header_beside(path: Path, voxels: str, header: str) -> Path | None:
    """The header, if `path` is named as the half with the voxels, which has no signature."""
    return partner(path, header) if is_named(path, voxels) and path.is_file() else None


def voxels_beside(path: Path, suffix: str) -> Path:
    found = partner(path, suffix.lower())
    if found is None:
        raise DataError(f"{path} is only a header, and the {suffix} file with its voxels is not beside it.")
    return found
