"""A study's files: its numbers, its figure and its settings."""

from __future__ import annotations

import json
import platform
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path
from statistics import stdev
from typing import Any

import numpy as np

import tdviewer
from tdviewer.data.storage.atomic import PathLike, check_output, replacing
from tdviewer.data.storage.csv import write_csv
from tdviewer.data.wording import shape_text
from tdviewer.errors import DataError
from tdviewer.studies.experiments.error_and_time import TableStudy, published
from tdviewer.studies.study import Results, Study
from tdviewer.tensor.threads.pool import CORES

FORMAT = "tdviewer study settings"
VERSION = 1
_ENDINGS = (".csv", "-trials.csv", "-curves.csv", "-settings.json", ".png")

Row = dict[str, Any]


def prepare_folder(folder: PathLike, study: Study) -> Path:
    """Make the folder, and refuse one that cannot take the study's files before any work is done."""
    try:
        path = Path(folder).expanduser()
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise DataError(f"Cannot write into {folder}: a file is in the way of that folder.") from None
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot make the folder {folder}: {reason}.") from error
    for each in _paths(path, study, complete=True):
        check_output(each)
    return path


def save_results(results: Results, folder: Path) -> list[Path]:
    """Write the files, and return their paths. An unfinished study's never replace a finished one's."""
    from tdviewer.studies.figure import save_figure

    cells, trials, curves, settings, figure = _paths(folder, results.study, results.complete)
    tables = {cells: _cell_rows(results), trials: _trial_rows(results), curves: _curve_rows(results)}
    written = [path for path, rows in tables.items() if _write_rows(path, rows)]
    with replacing(settings) as temporary:
        temporary.write_text(json.dumps(_settings(results), indent=2, ensure_ascii=False) + "\n", "utf-8")
    save_figure(results, figure)
    return [*written, settings, figure]


def _paths(folder: Path, study: Study, complete: bool) -> list[Path]:
    stem = study.name + "-full" * study.full + "-unfinished" * (not complete)
    return [folder / f"{stem}{ending}" for ending in _ENDINGS]


def _write_rows(path: Path, rows: Iterable[Row]) -> bool:
    rows = list(rows)
    if rows:
        write_csv(path, rows[0], ([_written(value) for value in row.values()] for row in rows))
    return bool(rows)


def _written(value: object) -> object:
    return f"{value:.6g}" if isinstance(value, float) else value


def _cell_rows(results: Results) -> Iterator[Row]:
    study = results.study
    for cell in study.cells:
        errors = [outcome.error for outcome in results.trials(cell).values()]
        if not errors:
            continue
        row: Row = dict(zip(study.axes, cell.place, strict=True))
        row |= {"method": cell.label, "trials": len(errors), "error": results.mean(cell, "error")}
        row["error_sd"] = stdev(errors) if len(errors) > 1 else None
        if study.success is not None:
            row["success"] = results.success(cell)
        row |= {
            name: results.mean(cell, name) for name in ("seconds", "cpu_seconds", "iterations", "converged")
        }
        if isinstance(study, TableStudy):
            row |= {f"published_{name}": published(cell, name) for name in ("error", "seconds")}
        yield row


def _trial_rows(results: Results) -> Iterator[Row]:
    for cell, trial, outcome in results:
        row: Row = dict(zip(results.study.axes, cell.place, strict=True)) | {
            "method": cell.label,
            "seed": trial,
        }
        for name in ("error", "seconds", "cpu_seconds", "iterations", "lam"):
            row[name] = getattr(outcome, name)
        yield row | {"converged": int(outcome.converged), "ranks": shape_text(outcome.ranks)}


def _curve_rows(results: Results) -> Iterator[Row]:
    for cell, trial, outcome in results:
        row: Row = dict(zip(results.study.axes, cell.place, strict=True)) | {
            "method": cell.label,
            "seed": trial,
        }
        for step, values in enumerate(zip_longest(*outcome.curves.values()), 1):
            yield row | {"step": step} | dict(zip(outcome.curves, values, strict=True))


def _settings(results: Results) -> dict[str, Any]:
    study = results.study
    return {
        "format": FORMAT,
        "version": VERSION,
        **study.settings(),
        "trials": study.trials,
        "seeds": f"0 to {study.trials - 1}",
        "finished": results.complete,
        "description": study.caption,
        "notes": results.notes,
        "made_with": {
            "tdviewer": tdviewer.__version__,
            "numpy": np.__version__,
            "python": platform.python_version(),
            "machine": f"{platform.system()} {platform.machine()}",
            "cores": CORES,
        },
    }
