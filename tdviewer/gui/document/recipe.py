"""Where data comes from: a file, a sample or a synthetic tensor."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tdviewer.data.synthetic import Synthetic
    from tdviewer.data.volume import Volume


@dataclass(frozen=True)
class Recipe:
    """A recipe for the undamaged data: a file, a sample's name or a synthetic tensor. Set exactly one."""

    path: str | None = None
    sample: str | None = None
    synthetic: Synthetic | None = None
    series: str | None = None
    label: str = field(default="", compare=False)  # what to call it, if not by its file's name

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
        return "Synthetic tensor" if self.path is None else self.label or Path(self.path).name

    def read(self) -> Volume:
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
