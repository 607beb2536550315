"""The finished trials of an unfinished study, kept so that it can resume.

The file has a JSON object a line: first the format, its version and the study's settings; then one trial
each. Its name carries a digest of the settings, so studies that differ never meet. The number of trials is
no part of them.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import tdviewer
from tdviewer.data.storage.atomic import replacing
from tdviewer.errors import DataError
from tdviewer.studies.cell import Cell
from tdviewer.studies.study import Outcome, Results, Study

FORMAT = "tdviewer study checkpoint"
VERSION = 1


class Checkpoint:
    def __init__(self, study: Study, folder: Path) -> None:
        self._study = study
        settings = json.dumps(study.settings(), sort_keys=True)
        self._settings = json.loads(settings)
        self.path = folder / f"{study.name}-{hashlib.sha256(settings.encode()).hexdigest()[:10]}.checkpoint"
        self._holds_more = False  # trials beyond the number asked for
        self._cut_short = False

    def resume(self) -> Results:
        """What the file holds, if it is there. A trial whose line is cut or damaged is run again."""
        results = Results(self._study)
        try:
            content = self.path.read_bytes()
        except FileNotFoundError:
            return results
        except OSError as error:
            raise DataError(f"Cannot read {self.path}: {error.strerror or error}.") from error
        header, *lines = content.split(b"\n")
        writer = self._check(header)
        if writer != tdviewer.__version__:
            results.notes.append(f"Some trials were resumed from a run of tdviewer {writer}.")
        self._cut_short = not content.endswith(b"\n")
        cells = {(cell.label, cell.place): cell for cell in self._study.cells}
        for line in lines:
            with suppress(ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
                stored = json.loads(line)
                cell, trial = cells[stored["method"], tuple(stored["place"])], int(stored["trial"])
                if trial in range(self._study.trials):
                    results.add(cell, trial, _outcome(stored))
                else:
                    self._holds_more = True
        return results

    def add(self, *trials: tuple[Cell, int, Outcome]) -> None:
        """Append finished trials. Call `resume` first."""
        if not self.path.exists():
            header = {"format": FORMAT, "version": VERSION, "tdviewer": tdviewer.__version__}
            with replacing(self.path) as temporary:
                temporary.write_text(json.dumps(header | {"settings": self._settings}) + "\n", "ascii")
        lines = [
            json.dumps({"method": cell.label, "place": cell.place, "trial": trial} | asdict(outcome)) + "\n"
            for cell, trial, outcome in trials
        ]
        try:
            with self.path.open("a", encoding="ascii", newline="") as file:
                file.write("\n" * self._cut_short + "".join(lines))
                if self._study.full:  # a quick study's trials cost less than this would
                    file.flush()
                    os.fsync(file.fileno())
        except OSError as error:
            raise DataError(f"Cannot write {self.path}: {error.strerror or error}.") from error
        self._cut_short = False

    def retire(self) -> None:
        """Remove the file once the results are saved, unless a longer study still needs it."""
        if not self._holds_more:
            with suppress(OSError):
                self.path.unlink()

    def _check(self, line: bytes) -> str:
        """Refuse a first line that is not this study's. Return the version of tdviewer that wrote it."""
        try:
            header = dict(json.loads(line))
        except (ValueError, TypeError, RecursionError):
            header = {}
        if header.get("format") != FORMAT:
            problem = "it is not a checkpoint"
        elif header.get("version") != VERSION:
            problem = (
                f"it has format version {header.get('version')!r:.20}, and this tdviewer reads {VERSION}"
            )
        elif header.get("settings") != self._settings:
            problem = "it was made with other settings"
        else:
            return str(header.get("tdviewer"))[:20]
        raise DataError(f"Cannot resume from {self.path}: {problem}. Remove it, or choose another folder.")


def _outcome(stored: dict[str, Any]) -> Outcome:
    error, seconds, cpu_seconds, spent = (
        _number(stored[name]) for name in ("error", "seconds", "cpu_seconds", "spent")
    )
    return Outcome(
        error,
        seconds,
        cpu_seconds,
        spent,
        int(stored["iterations"]),
        bool(stored["converged"]),
        tuple(map(int, stored["ranks"])),
        None if stored["lam"] is None else _number(stored["lam"]),
        {
            name: [None if value is None else _number(value) for value in values]
            for name, values in stored["curves"].items()
        },
    )


def _number(value: Any) -> float:
    if not 0 <= value < math.inf:
        raise ValueError(value)
    return float(value)
