"""The six studies by name. Importing this loads none of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from tdviewer.errors import OptionError

if TYPE_CHECKING:
    from tdviewer.data.volume import Volume
    from tdviewer.studies.study import Study

MOST_TRIALS = 1000


@dataclass(frozen=True)
class Listing:
    title: str
    summary: str


STUDIES = {
    "table": Listing("Table 1", "Error and time of the six methods, beside the published figures."),
    "phase-noise": Listing("Phase plots, noise", "Where each method succeeds, by given rank and noise."),
    "phase-outliers": Listing(
        "Phase plots, outliers", "The same with gross errors, and the robust variants."
    ),
    "mri": Listing("Brain scan", "Error and time against rank on a scan, as it is and with noise added."),
    "convergence": Listing("Convergence", "Residuals and change by iteration, under both schedules."),
    "rank-estimation": Listing("Rank estimation", "The spectra and ranks that CTD finds by itself."),
}


def make_study(
    name: str, *, full: bool = False, trials: int | None = None, volume: Volume | None = None
) -> Study:
    """A study at its quick size, or at the paper's. `mri` reads the sample brain if given no `volume`."""
    from tdviewer.studies.experiments import convergence, error_and_time, mri, phase_plots, rank_estimation

    if name not in STUDIES:
        raise OptionError(f"There is no study called {name!r}. The studies are {', '.join(STUDIES)}.")
    check_trials(trials)
    study: Study
    if name == "mri":
        study = mri.on_volume(volume, full)
    else:
        quick, paper = {
            "table": (error_and_time.QUICK, error_and_time.FULL),
            "phase-noise": (phase_plots.QUICK_NOISE, phase_plots.FULL_NOISE),
            "phase-outliers": (phase_plots.QUICK_OUTLIERS, phase_plots.FULL_OUTLIERS),
            "convergence": (convergence.QUICK, convergence.FULL),
            "rank-estimation": (rank_estimation.QUICK, rank_estimation.FULL),
        }[name]
        study = paper if full else quick
    return study if trials is None else replace(study, trials=trials)


def check_trials(trials: int | None) -> None:
    if trials is not None and not 1 <= trials <= MOST_TRIALS:
        raise OptionError(f"The number of trials must be from 1 to {MOST_TRIALS}, not {trials}.")
