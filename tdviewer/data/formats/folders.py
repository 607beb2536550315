"""Look into a folder."""

from __future__ import annotations

import os
import re
from itertools import islice
from pathlib import Path

from tdviewer.data.formats.common.pairs import plain_name
from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.data.formats.dicom.signature import is_dicom
from tdviewer.data.storage import streams
from tdviewer.errors import DataError

_NEVER_DICOM = (".png", ".jpg", ".jpeg", ".nii", ".json", ".tsv")
_MOST_LOOKS = 20_000


def natural(name: str) -> tuple[list[str | int], str]:
    """A key that puts s2 before s10, in any letter case."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name


def names(folder: Path) -> list[str]:
    """Without hidden ones, such as the ._ twins that macOS leaves. A file has none."""
    found = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208 (paths take five times as long)
    return [name for name in found if not name.startswith(".")]


def entries(folder: Path, pattern: str) -> list[Path]:
    """Those whose whole names match, in natural order."""
    return [
        folder / name for name in sorted(filter(re.compile(pattern).fullmatch, names(folder)), key=natural)
    ]


def holds_dicom(folder: Path) -> bool:
    """Scanners and viewers export pictures beside their DICOM files, and then it is those that are meant."""
    paths = (Path(place, name) for place, _, files in os.walk(folder) for name in files)
    likely = (path for path in paths if not plain_name(path).endswith(_NEVER_DICOM))
    return any(is_dicom(first_bytes(path)) for path in islice(likely, _MOST_LOOKS))


def first_bytes(path: Path) -> bytes:
    stop_if_asked()
    try:
        with streams.opened(streams.existing_file(path)) as stream:
            return stream.read(132)
    except DataError:
        return b""
