"""A BIDS dataset, or a subject's, session's or modality's folder of one, as a choice of its scans."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from tdviewer.data.formats import folders, nifti
from tdviewer.data.formats.common.pairs import is_named
from tdviewer.data.formats.common.series_choice import choose
from tdviewer.data.formats.common.stopping import stop_if_asked
from tdviewer.data.storage import streams
from tdviewer.data.volume import Volume, describe_geometry
from tdviewer.data.wording import printable, shape_text
from tdviewer.errors import DataError

# Not derivatives or sourcedata, which are datasets of their own.
_LEVELS = ("sub-.+", "ses-.+", "anat|func|dwi|fmap|perf|pet")


def is_bids(path: Path, start: bytes) -> bool:
    if next(_walk(path), None) is None:
        return False
    return (path / "dataset_description.json").is_file() or not folders.holds_dicom(path)


def scans(folder: Path) -> dict[str, Path]:
    """By name, such as sub-01_task-rest_bold; or by their place in the folder, where two share a name."""
    found = list(_walk(folder))
    names = Counter(map(_name, found))
    return {_name(path) if names[_name(path)] == 1 else _place(path, folder): path for path in found}


def read_chosen(read: Callable[[Path, str | None], Volume], folder: Path, series: str | None) -> Volume:
    found = scans(folder)
    aliases = {alias: key for key, path in found.items() for alias in (path.name, _place(path, folder))}
    key = series if series is None else aliases.get(series.replace("\\", "/"), series)
    if key is None or key not in found:  # only a list to choose from is worth reading every header
        key = choose({key: _summary(path) for key, path in found.items()}, key, folder, "BIDS scans")
    if found[key].is_symlink() and not found[key].exists():
        raise DataError(
            f"{found[key]} is a link to data that was not fetched. With DataLad, use `datalad get`."
        )
    volume = read(streams.existing_file(found[key]), None)
    return replace(volume, name=printable(found[key].name), series=key)


def _walk(folder: Path, levels: tuple[str, ...] = _LEVELS) -> Iterator[Path]:
    for entry in folders.entries(folder, "|".join(_LEVELS)):
        if entry.name.startswith("sub-") and is_named(entry, ".nii"):
            yield entry
        for depth, pattern in enumerate(levels, 1):
            if re.fullmatch(pattern, entry.name):
                yield from _walk(entry, levels[depth:])


def _name(path: Path) -> str:
    return path.name[: path.name.lower().rindex(".nii")]


def _place(path: Path, folder: Path) -> str:
    return path.relative_to(folder).as_posix()


def _summary(path: Path) -> str:
    stop_if_asked()
    try:
        header = nifti.read_header(streams.existing_file(path))
    except DataError:
        return "cannot be read" if path.exists() else "not fetched"
    facts = describe_geometry(header.geometry)
    return ", ".join(filter(None, (shape_text(header.shape), facts["Voxel size"], facts.get("Time step"))))
