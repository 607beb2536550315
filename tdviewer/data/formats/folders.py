"""Look into a folder."""

from __future__ import annotations

import os
import re
from pathlib import Path

from tdviewer.data.formats.common.pairs import plain_name
from tdviewer.data.formats.dicom.signature import is_dicom
from tdviewer.data.storage import streams
from tdviewer.errors import DataError

_NEVER_DICOM = (".png", ".jpg", ".jpeg", ".nii", ".json", ".tsv")


def natural(name: str) -> tuple[list[str | int], str]:
    """A key that puts s2 before s10, in any letter case."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name


def entries(folder: Path) -> list[Path]:
    """In natural order, without hidden ones such as the ._ twins that macOS leaves. A file has none."""
    found = [each for each in folder.iterdir() if not each.name.startswith(".")] if folder.is_dir() else []
    return sorted(found, key=lambda each: natural(each.name))


def holds_dicom(folder: Path) -> bool:
    """Scanners and viewers export pictures beside their DICOM files, and then it is those that are meant."""
    for place, _, names in os.walk(folder):
        for path in (Path(place, name) for name in names):
            if not plain_name(path).endswith(_NEVER_DICOM) and is_dicom(first_bytes(path)):
                return True
    return False


def first_bytes(path: Path) -> bytes:
    try:
        with streams.opened(streams.existing_file(path)) as stream:
            return stream.read(132)
    except DataError:
        return b""
