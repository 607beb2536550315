"""The files that a command writes: checked before the work, and written after it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from tdviewer.data.formats.catalogue import writers
from tdviewer.data.gradients import gradient_copies, save_with_gradients
from tdviewer.data.save import check_array_path
from tdviewer.data.storage.atomic import PathLike, check_output
from tdviewer.data.storage.csv import write_csv
from tdviewer.errors import OptionError
from tdviewer.solvers.model_writer import MODEL_SUFFIXES
from tdviewer.solvers.record import Record, table_row

if TYPE_CHECKING:
    from tdviewer.data.volume import Gradients
    from tdviewer.solvers.result import Result


def output_help() -> str:
    return (
        f"Write the reconstruction ({', '.join(writers())}), the model (.npz, or .mat for MATLAB) or the "
        "history (.csv). May be repeated."
    )


def check_outputs(
    outputs: Sequence[str], volumes: Iterable[str | None], inputs: Sequence[PathLike | None], order: int = 2
) -> None:
    """Check each `-o`, and `volumes`, which can only be arrays. Entries that are None were not asked for."""
    suffixes = (*writers(), *MODEL_SUFFIXES, ".csv")
    for path in outputs:
        if not path.lower().endswith(suffixes):
            raise OptionError(f"Cannot write {path}: its name must end in one of {', '.join(suffixes)}.")
    arrays = [path for path in volumes if path is not None]
    for path in (*arrays, *(path for path in outputs if path.lower().endswith(tuple(writers())))):
        check_array_path(path, order)
    taken: set[Path] = set()
    for path in (*outputs, *arrays):
        target = check_output(path, [source for source in inputs if source is not None]).resolve()
        if target in taken:
            raise OptionError(f"{path} is given twice as an output.")
        taken.add(target)


def check_gradients(outputs: Sequence[str], gradients: Gradients | None) -> None:
    """That their files can be written beside each reconstruction."""
    for path in outputs:
        if path.lower().endswith(tuple(writers())):
            gradient_copies(gradients, path)


def write_outputs(result: Result, outputs: Sequence[str], gradients: Gradients | None = None) -> None:
    # The model goes first: it is small, and if the disk then fills, the rest can be made from it.
    for path in sorted(outputs, key=lambda path: not path.lower().endswith(MODEL_SUFFIXES)):
        if path.lower().endswith(MODEL_SUFFIXES):
            result.save(path)
        elif path.lower().endswith(tuple(writers())):
            save_with_gradients(path, result.model, result.geometry, gradients)
        else:
            write_csv(path, [field.name for field in fields(Record)], map(table_row, result.history))
