"""What a lesson is, and the names that a lesson file may use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tdviewer.denoising.options import DenoiseOptions
from tdviewer.gui.document.recipe import Recipe
from tdviewer.solvers.option_table import OPTIONS
from tdviewer.solvers.options import Options

DRAWINGS = (
    *("entries", "fibres", "slices", "unfolding"),
    *("blocks", "shrinking", "algorithm", "timeline", "gaps", "errors"),
)
TABS = ("convergence", "trade-off", "runs", "factors", "core", "residual", "time-course")
OWN_CONTROL = {"ranks": "ranks", "lam": "strength", "start": "cold-start-button"}
# What a step may highlight or use, and the name of its widget.
CONTROLS = {
    **{name: OWN_CONTROL.get(name, f"option-{name}") for name in OPTIONS if name != "max_error"},
    **{name: f"{name}-button" for name in ("denoise", "run", "pause", "step", "stop", "next-line")},
    **{name: name for name in ("method", "speed", "spectra", "block", "navigation", "scores")},
    **{f"{name}-{place}": f"{name}-{place}" for name in ("rank", "spectrum") for place in range(1, 5)},
    **{f"pane-{place}": f"pane-{place}" for place in range(1, 4)},
    "strength": "denoise-slider",
    "auto-ranks": "ranks-auto-button",
    "drawing-mode": "drawing-mode",
    "tabs": "tabs",
}


@dataclass(frozen=True)
class Layout:
    """What is on show beside the lesson."""

    above: str = "pictures"  # or a drawing
    below: tuple[str, ...] = ("spectra",)  # the spectra, and one tab or drawing
    sidebar: bool = True


@dataclass(frozen=True)
class LessonStep:
    """One step, complete in itself, so that a teacher may take the steps in any order."""

    title: str
    say: str
    see: str  # its numbers are measured as "Show me" ends
    attempt: str  # `try` and `now` in the file; its numbers follow the window
    recipe: Recipe | None  # None is the data that the user had open
    damage: tuple[Any, ...]
    settings: Options
    runs: Mapping[str, Options | DenoiseOptions]
    sweep_from: tuple[int, ...] | None
    follow: int | None  # the mode whose newest component the last pane shows
    lines: int | None  # run the settings for this many lines of the algorithm, and wait
    delay: float
    view: Mapping[str, Any]
    layout: Layout
    highlight: str
    uses: tuple[str, ...]  # the other controls that `attempt` asks for

    @property
    def controls(self) -> tuple[str, ...]:
        """Those that must be in sight."""
        return tuple(filter(None, (self.highlight, *self.uses)))


@dataclass(frozen=True)
class Lesson:
    title: str
    steps: tuple[LessonStep, ...]
    path: Path
