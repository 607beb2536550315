"""Tell DICOM from other files, without pydicom."""

from pathlib import Path
from typing import NamedTuple

MOST_FILES = 200_000


class File(NamedTuple):
    path: Path
    name: str  # for messages: its path, or its place in a zip
    is_bare: bool = True  # with a preamble, and not packed by gzip or bzip2

    @property
    def short_name(self) -> str:
        return Path(self.name).name


def is_dicom(start: bytes) -> bool:
    """Whether a file that begins so is DICOM. Old files have no preamble, and begin with a low tag."""
    return start[128:132] == b"DICM" or (start[:2] in (b"\x02\0", b"\x08\0") and start[3:4] == b"\0")


def is_dicom_source(path: Path, start: bytes) -> bool:
    """Any folder may hold a series."""
    return path.is_dir() or is_dicom(start)
