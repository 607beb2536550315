"""A folder of PNG or TIFF pictures, one a slice, in the natural order of their names."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from tdviewer.data.formats import folders, pictures
from tdviewer.data.formats.common import conversion, library
from tdviewer.data.formats.common.series_choice import choose, refuse_series
from tdviewer.data.volume import Volume
from tdviewer.data.wording import printable, shape_text
from tdviewer.errors import DataError


def is_slice_folder(path: Path, start: bytes) -> bool:
    return bool(_pictures(path)) and not folders.holds_dicom(path)


def read_slices(folder: Path, series: str | None) -> Volume:
    found = _pictures(folder)
    runs = _runs(found)
    if len(runs) == 1:
        refuse_series(series, folder)
    key = choose({key: f"{len(run)} slices" for key, run in runs.items()}, series, folder, "stacks")
    notes = _order_notes(runs[key])
    if strays := len(found) - sum(map(len, runs.values())):
        notes.append(f"Pictures that are not named like the slices were left out: {strays} of {len(found)}.")
    return library.read_apart(
        _read, folder, runs[key], notes, key if len(runs) > 1 else None, files=runs[key]
    )


def _pictures(folder: Path) -> list[Path]:
    return [each for each in folders.entries(folder, r"(?i).*\.(png|tiff?)") if not each.is_dir()]


def _runs(found: list[Path]) -> dict[str, list[Path]]:
    """Names that differ only in their numbers make a stack, so that image_1 and mask_1 do not mix."""
    alike = defaultdict(list)
    for path in found:
        alike[re.sub(r"\d+", "N", path.stem.lower()) + path.suffix.lower()[:4]].append(path)
    numbered = {key: run for key, run in alike.items() if len(run) > 1}
    # Names with letters that count, or with random parts, are alike only by chance.
    return numbered if 2 * sum(map(len, numbered.values())) > len(found) else {"all": found}


def _order_notes(run: list[Path]) -> list[str]:
    numbers = [[int(digits) for digits in re.findall(r"\d+", path.stem)] for path in run]
    counters = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    if len(set(counters)) > 1:
        return [
            "More than one number changes in the names. All the pictures were stacked in the names' order."
        ]
    steps = [after - before for before, after in pairwise(counters[0])] if counters else []
    for before, step in zip(counters[0] if counters else (), steps, strict=False):
        if step != min(steps):
            return [f"The pictures' numbers jump from {before} to {before + step}, so slices may be missing."]
    return []


def _read(folder: Path, run: list[Path], notes: list[str], series: str | None) -> Volume:
    for number, path in enumerate(run):
        with pictures.opened_stacks(path) as stacks:
            stack, *others = stacks.values()
            if others or stack.shape[2:] != (1,):
                raise DataError(f"{path} is more than one slice. Open that file itself, not its folder.")
            pixels = pictures.read_checked(stack, path)
        if number == 0:
            first = pixels
            scan, said = stack.scan((*pixels.shape[:2], len(run)), pixels.dtype, folder)
        if pixels.shape != first.shape:
            raise DataError(
                f"The pictures in {folder} differ in size: {printable(run[0].name)} is "
                f"{shape_text(first.shape[:2])}, and {printable(path.name)} is "
                f"{shape_text(pixels.shape[:2])}."
            )
        if pixels.dtype != first.dtype:  # a blank slice is often saved in a smaller type
            said.append("The pictures differ in type. The values of each were taken as they are.")
            said += conversion.conversion_notes(pixels.dtype)
        scan.put(pixels, scan.stored[:, :, number : number + 1])
    name = "PNG slices" if run[0].suffix.lower() == ".png" else "TIFF slices"
    return scan.volume(name, run, (*notes, *said), series=series)
