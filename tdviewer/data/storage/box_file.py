"""A tensor that arrives box by box in any order, kept on disk until it is written in a file's own order."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from tdviewer.data.storage.slabs import bounded, box_within
from tdviewer.errors import DataError
from tdviewer.tensor.out_of_core.blockwise import Index


class BoxFile:
    """It is zero outside its boxes. The file has no name, so it is gone however the process ends."""

    dtype = np.dtype(np.float32)

    def __init__(self, shape: tuple[int, ...], folder: Path) -> None:
        self.shape, self._folder = shape, folder
        self._boxes: list[tuple[Index, int]] = []  # with their offsets

    def __enter__(self) -> Self:
        with self._plain_errors():
            self._file = tempfile.TemporaryFile(prefix=".partial-", dir=self._folder)
        return self

    def __exit__(self, *_: Any) -> None:
        with suppress(OSError):  # a full disk has been reported already
            self._file.close()

    def __setitem__(self, index: Index, values: np.ndarray) -> None:
        with self._plain_errors():
            self._boxes.append((bounded(index, self.shape), self._file.seek(0, 2)))
            self._file.write(np.ascontiguousarray(values.T, self.dtype).data)
            self._file.flush()

    def __getitem__(self, index: Index) -> np.ndarray:
        index = bounded(index, self.shape)
        block = np.zeros(_sides(index), self.dtype, order="F")
        for box, offset in self._boxes:
            pairs = zip(index, box, strict=True)
            common = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
            if min(_sides(common)) > 0:
                # Mapped afresh, or every page that was ever read would count as this process's memory.
                stored = np.memmap(self._file, self.dtype, "r", offset, _sides(box), order="F")
                block[box_within(common, index)] = stored[box_within(common, box)]
        return block

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            raise DataError(f"Cannot write a temporary file in {self._folder}: {cause}.") from error


def _sides(box: Index) -> tuple[int, ...]:
    return tuple(run.stop - run.start for run in box)
