"""The scans that come with tdviewer."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel has the folder inside the package; a checkout has it beside the package.
FOLDER = (_PACKAGE if (_PACKAGE / "sample_data").is_dir() else _PACKAGE.parent) / "sample_data"


@dataclass(frozen=True)
class Sample:
    title: str
    path: Path


SAMPLES = {
    "brain_t1": Sample("Brain, T1-weighted (3-D)", FOLDER / "brain_t1.nii.gz"),
    "brain_epi_4d": Sample("Brain, EPI series (4-D)", FOLDER / "brain_epi_4d.nii.gz"),
}
DEFAULT_SAMPLE = "brain_t1"
