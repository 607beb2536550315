"""A zip of DICOM files. It loads no pydicom, since every zip is sniffed here."""

from __future__ import annotations

import shutil
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.data.formats.dicom.signature import MOST_FILES, File, is_dicom
from tdviewer.data.storage.archive import opened_archive
from tdviewer.data.storage.atomic import require_disk
from tdviewer.data.wording import printable
from tdviewer.errors import DataError

_ENCRYPTED = 1  # a bit of a member's flags
_MOST_EXPANDS = 1032  # deflate cannot do more, and no scan does with another method


def is_zip(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(132)
    return start.startswith(b"PK\x03\x04") and not is_dicom(start)


def is_zipped_dicom(path: Path, start: bytes) -> bool:
    if start.startswith(b"PK\x03\x04"):
        with suppress(DataError), opened_archive(path) as archive:
            if not any(name.endswith(".npy") for name in archive.namelist()):
                return any(_dicom_members(archive))
    return False


def unzip(path: Path, folder: Path) -> list[File]:
    """The DICOM files get numbers for names, so nothing in the zip decides where a file is written."""
    with opened_archive(path) as archive:
        if len(archive.infolist()) > MOST_FILES:
            raise DataError(f"{path} holds more than {MOST_FILES:,} files. Unpack it, and open one study.")
        members = list(_dicom_members(archive))
        if any(member.flag_bits & _ENCRYPTED for member in members):
            raise DataError(f"{path} is locked with a password. Unpack it first.")
        size = sum(member.file_size for member in members)  # zipfile gives no more of a member than it states
        if size > _MOST_EXPANDS * path.stat().st_size:
            raise DataError(f"{path} is damaged: it promises more than a zip of its size can hold.")
        require_disk(size, folder, f"the unpacked files of {path}")
        files = []
        for number, member in enumerate(members):
            stop_if_asked()
            files.append(File(folder / str(number), f"{path}/{printable(member.filename)}"))
            with archive.open(member) as packed, files[-1].path.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
    return files


def _dicom_members(archive: zipfile.ZipFile) -> Iterator[zipfile.ZipInfo]:
    """In the order in which the unpacked folder would be walked, so that the series get the same keys."""
    named = [(PurePosixPath(member.filename), member) for member in archive.infolist()[:MOST_FILES]]
    for name, member in sorted(named, key=lambda pair: (pair[0].parent.parts, pair[0].name)):
        stop_if_asked()
        if member.filename.endswith("/") or name.name.startswith("._"):
            continue
        if member.flag_bits & _ENCRYPTED or name.name.lower().endswith((".dcm", ".ima", ".dcm.gz")):
            yield member
            continue
        with archive.open(member) as stream:
            start = stream.read(132)
        if is_dicom(start):
            yield member
