"""How two modes of the data lie on the screen: which way round, how wide, and under which letters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from tdviewer.gui.document.dataset import Dataset

ANATOMICAL = {"axial": (0, 1), "coronal": (0, 2), "sagittal": (1, 2)}  # the modes across and up
ENDS = (("L", "R"), ("P", "A"), ("I", "S"))  # of each canonical axis, from index 0 on
LONGEST_ASPECT = 3.0


@dataclass(frozen=True)
class Plane:
    across: int
    down: int
    through: int | None  # the mode that the wheel scrolls
    columns: int
    rows: int
    width: float  # in millimetres for scans
    height: float
    flip_across: bool = False
    flip_down: bool = False
    letters: tuple[str, str, str, str] = ("", "", "", "")  # left, right, top, bottom

    def index(self, cursor: tuple[int, ...]) -> tuple[int | slice, ...]:
        """What to ask an array or a model for."""
        shown = (self.across, self.down)
        return tuple(slice(None) if mode in shown else at for mode, at in enumerate(cursor))

    def upright(self, values: np.ndarray) -> np.ndarray:
        """The slice as the screen has it: the top row first, the left column first."""
        rows = values if self.down < self.across else values.T
        return rows[:: -1 if self.flip_down else 1, :: -1 if self.flip_across else 1]


def is_spatial(dataset: Dataset) -> bool:
    """Whether the data has three orthogonal planes."""
    return dataset.geometry is not None


def is_oriented(dataset: Dataset) -> bool:
    return dataset.geometry is not None and dataset.geometry.oriented


def anatomical_plane(dataset: Dataset, name: str, radiological: bool) -> Plane:
    """A plane of a scan. Left is on the left, unless `radiological`."""
    assert dataset.geometry is not None
    across, down = ANATOMICAL[name]
    sizes = dataset.geometry.voxel_size
    flip = radiological and across == 0 and is_oriented(dataset)
    letters = ("", "", "", "")
    if is_oriented(dataset):
        left, right = ENDS[across][::-1] if flip else ENDS[across]
        letters = (left, right, ENDS[down][1], ENDS[down][0])
    columns, rows = dataset.shape[across], dataset.shape[down]
    through = 3 - across - down
    return Plane(
        across, down, through, columns, rows, columns * sizes[across], rows * sizes[down], flip, True, letters
    )


def matrix_plane(dataset: Dataset, down: int, across: int) -> Plane:
    """Two modes of any tensor, laid out as a matrix. A very thin one is stretched so that it can be seen."""
    rows, columns = dataset.shape[down], dataset.shape[across]
    others = (mode for mode, length in enumerate(dataset.shape) if mode not in (down, across) and length > 1)
    width, height = max(columns, rows / LONGEST_ASPECT), max(rows, columns / LONGEST_ASPECT)
    return Plane(across, down, next(others, None), columns, rows, width, height)
