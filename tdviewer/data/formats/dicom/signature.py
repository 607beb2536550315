"""Tell DICOM from other files, without pydicom."""

from pathlib import Path


def is_dicom(start: bytes) -> bool:
    """Whether a file that begins so is DICOM. Old files have no preamble, and begin with a low tag."""
    return start[128:132] == b"DICM" or (start[:2] in (b"\x02\0", b"\x08\0") and start[3:4] == b"\0")


def is_dicom_source(path: Path, start: bytes) -> bool:
    """Any folder may hold a series."""
    return path.is_dir() or is_dicom(start)
