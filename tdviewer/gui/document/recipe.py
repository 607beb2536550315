"""Where data comes from: a file, a sample, a synthetic tensor, or a program's memory."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from tdviewer.data.wording import printable

if TYPE_CHECKING:
    from tdviewer.data.synthetic import Synthetic
    from tdviewer.data.volume import Volume


@dataclass(frozen=True)
class Recipe:
    """A recipe for the undamaged data: a file, a sample's name, a synthetic tensor or a volume.

    Set one at most. With none there is no data, only results.
    """

    path: str | None = None
    sample: str | None = None
    synthetic: Synthetic | None = None
    series: str | None = None
    label: str = field(default="", compare=False)  # what to call it, if not by its file's name
    given: Volume | None = None  # by a program, which may have changed it since it left any file

    @classmethod
    def file(cls, path: str | os.PathLike[str], series: str | None = None) -> Recipe:
        return cls(path=str(Path(path).absolute()), series=series)

    @property
    def file_path(self) -> str | None:
        """The file that holds the data, if one does."""
        if self.sample is None:
            return self.path
        from tdviewer.data.samples import SAMPLES

        path = SAMPLES[self.sample].path
        return None if path is None else str(path)

    @property
    def title(self) -> str:
        if self.sample is not None:
            from tdviewer.data.samples import SAMPLES

            return SAMPLES[self.sample].title
        if self.given is not None:
            return printable(self.given.name) or "Data from Python"
        return self.label or ("Synthetic tensor" if self.path is None else Path(self.path).name)

    def read(self) -> Volume:
        if self.given is not None:
            return self.given
        if self.synthetic is not None:
            return self.synthetic.build()
        if self.sample is not None:
            from tdviewer.data.samples import load_sample

            return load_sample(self.sample)
        from tdviewer.data.load import load

        return load(str(self.path), series=self.series)


def is_dicom(volume: Volume | None) -> bool:
    """Then its path may name the patient, and must not be written anywhere."""
    return volume is not None and volume.file_format == "DICOM"
