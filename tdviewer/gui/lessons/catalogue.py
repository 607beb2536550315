"""The lessons that come with tdviewer. The titles stand here too, so that the menu reads no file."""

from __future__ import annotations

from pathlib import Path

FOLDER = Path(__file__).with_name("files")
TOUR = "tour"
TITLES = {
    TOUR: "A tour of the window",
    "tensors": "1. What a tensor is",
    "tucker": "2. The Tucker model",
    "spectrum": "3. Reading a spectrum",
    "trace-norm": "4. The trace norm",
    "admm": "5. Inside parallel ADMM",
    "high-ranks": "6. Ranks set too high",
    "damage": "7. Holes and spikes",
    "local": "8. Why local models denoise better",
}


def path_of(name: str) -> Path:
    return FOLDER / f"{name}.toml"


def neighbour(path: Path, offset: int) -> str | None:
    """The name of the lesson that many places after this file, if it is one of ours."""
    names = list(TITLES)
    places = [place + offset for place, name in enumerate(names) if path_of(name) == path]
    return names[places[0]] if places and 0 <= places[0] < len(names) else None
