"""What a workspace keeps of its source, to find it again and to tell whether it has changed."""

from __future__ import annotations

import hashlib
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from tdviewer.data.samples import SAMPLES
from tdviewer.data.storage.slabs import slabs
from tdviewer.data.synthetic import Synthetic
from tdviewer.data.volume import Volume
from tdviewer.errors import DataError
from tdviewer.gui.document.recipe import Recipe, is_dicom
from tdviewer.gui.document.workspace import held_source

MOST_CANDIDATES = 64
UP = -1
_TEXTS = ("sample", "path", "relative", "series", "fingerprint")


@dataclass(frozen=True)
class Origin:
    """A sample, a synthetic tensor, a file or the data itself; for a model that came alone, none of them.

    The folders and files of a DICOM series are often named after the patient, so no name is kept. Its
    `trails` hold one byte of a checksum of each name on the way: enough to pick a few entries of a folder
    to try, and too little to tell anyone's name from.
    """

    sample: str | None = None
    synthetic: Synthetic | None = None
    path: str | None = None
    relative: str | None = None  # from the workspace's folder, so that the two can move together
    trails: tuple[tuple[int, ...], ...] = ()  # from the workspace's folder, and from the root
    series: str | None = None
    fingerprint: str | None = None
    given: Volume | None = None

    @classmethod
    def of(cls, recipe: Recipe, original: Volume, workspace: Path) -> Origin:
        if recipe.given is not None:
            return cls(given=original)
        if recipe.synthetic is not None:  # its last digits depend on the BLAS, so it has no fingerprint
            return cls(synthetic=recipe.synthetic)
        origin = cls(recipe.sample, series=recipe.series, fingerprint=fingerprint(original.data))
        if recipe.path is None:
            return origin
        path, relative = Path(recipe.path), None
        with suppress(ValueError):  # on another drive
            relative = Path(os.path.relpath(path.resolve(), workspace.resolve().parent))
        if not is_dicom(original):
            return replace(origin, path=str(path), relative=None if relative is None else relative.as_posix())
        ways = (() if relative is None else relative.parts, path.resolve().parts[1:])
        return replace(origin, series=original.series, trails=tuple(tuple(map(_mark, way)) for way in ways))

    @property
    def known(self) -> bool:
        return bool(self.sample or self.synthetic or self.path or self.trails or self.given)

    @property
    def is_private(self) -> bool:
        """Whether it is DICOM, beside which any file's name may be the patient's."""
        return bool(self.trails) or is_dicom(self.given)

    @property
    def title(self) -> str:
        if self.trails:
            return f"DICOM series {self.series}"
        return self.path or Recipe(sample=self.sample, synthetic=self.synthetic).title

    def candidates(self, workspace: Path) -> Iterator[Recipe]:
        """Where the data may be, the likeliest place first."""
        if self.sample or self.synthetic or self.given:
            yield Recipe(sample=self.sample, synthetic=self.synthetic, given=self.given)
            return
        folder = workspace.resolve().parent
        places = [] if self.relative is None else [Path(os.path.normpath(folder / self.relative))]
        if self.path is not None:
            places += [Path(self.path), folder / Path(self.relative or self.path).name]
        for start, trail in zip((folder, Path(folder.anchor)), self.trails, strict=False):
            places += islice(_follow(start, trail), MOST_CANDIDATES)
        for place in dict.fromkeys(places):
            if os.path.exists(place):  # noqa: PTH110 (it never raises)
                yield Recipe.file(place, self.series)

    def to_json(self) -> dict[str, Any]:
        if self.given is not None:
            return {"held": held_source.describe(self.given)}
        return {name: value for name, value in asdict(self).items() if value}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Origin:
        texts = {name: stored.get(name) for name in _TEXTS}
        trails = tuple(tuple(int(mark) for mark in trail[:256]) for trail in stored.get("trails", ()))
        if not all(text is None or isinstance(text, str) for text in texts.values()):
            raise DataError("its source is not valid")
        if texts["sample"] not in (None, *SAMPLES):
            raise DataError("its source is a sample that tdviewer does not have")
        synthetic = Synthetic(**stored["synthetic"]) if "synthetic" in stored else None
        return cls(synthetic=synthetic, trails=trails, **texts)


def fingerprint(data: np.ndarray) -> str:
    """A hash of the values alone, so that a renamed or repacked copy is still the same data."""
    digest = hashlib.sha256(repr(data.shape).encode())
    for index in slabs(data.shape):
        digest.update(np.ascontiguousarray(data[index].T, "<f4").data)
    return digest.hexdigest()


def _mark(name: str) -> int:
    return UP if name == ".." else zlib.crc32(os.fsencode(name)) & 0xFF


def _follow(start: Path, trail: Sequence[int]) -> Iterator[Path]:
    if not trail:
        yield start
    elif trail[0] == UP:
        yield from _follow(start.parent, trail[1:])
    else:
        with suppress(OSError):
            for entry in sorted(start.iterdir()):
                if _mark(entry.name) == trail[0]:
                    yield from _follow(entry, trail[1:])
