"""The scans that come with tdviewer."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tdviewer.data.wording import listed
from tdviewer.errors import OptionError

if TYPE_CHECKING:
    from tdviewer.data.volume import Volume

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel has the folder inside the package; a checkout has it beside the package.
FOLDER = (_PACKAGE if (_PACKAGE / "sample_data").is_dir() else _PACKAGE.parent) / "sample_data"


@dataclass(frozen=True)
class Sample:
    title: str
    path: Path | None  # None: it is simulated when it is asked for


SAMPLES = {
    "brain_t1": Sample("Brain, T1-weighted (3-D)", FOLDER / "brain_t1.nii.gz"),
    "simulated_fmri": Sample("Simulated fMRI series (4-D)", None),
    "brain_epi_4d": Sample("Brain, EPI series (4-D)", FOLDER / "brain_epi_4d.nii.gz"),
}
DEFAULT_SAMPLE = "brain_t1"


def load_sample(name: str = DEFAULT_SAMPLE) -> Volume:
    """One of the scans that come with tdviewer. Nothing is downloaded.

    Parameters
    ----------
    name : {"brain_t1", "simulated_fmri", "brain_epi_4d"}
        A T1-weighted head at 1 mm with very little noise; 48 noisy frames simulated from it, with a task, a
        resting network, a drift, a pulse and one bad frame; or two frames of a real EPI series.

    Returns
    -------
    Volume
        The simulated one is the same on every machine, and has the series without its noise as `truth`.

    Raises
    ------
    TdviewerError
        If there is no sample of that name.

    Examples
    --------
    >>> import tdviewer as td
    >>> td.load_sample("brain_epi_4d").shape
    (128, 96, 24, 2)
    """
    from tdviewer.data.load import load
    from tdviewer.data.samples.simulated_fmri import simulate

    if not isinstance(name, str) or name not in SAMPLES:
        raise OptionError(f"There is no sample called {name!r}. Choose {listed(SAMPLES)}.")
    path = SAMPLES[name].path
    return simulate(load_sample(DEFAULT_SAMPLE)) if path is None else load(path)
