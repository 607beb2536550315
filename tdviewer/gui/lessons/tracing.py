"""Following a run line by line."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import dataclass

from tdviewer.gui.threads.solving import Gate

KEPT_LINES = 40
LOOP = "loop"  # between two iterations


@dataclass
class Visit:
    """One line at work, in `time.perf_counter` seconds, without the wait before it."""

    line: str
    start: float
    end: float | None = None


class Tracer:
    """Give it to `Runs.on_line`. The solving thread writes, and the window only reads."""

    def __init__(self) -> None:
        self.gate: Gate | None = None  # of the run that all the rest is about
        self.line = ""
        self.reached = 0
        self.visits: deque[Visit] = deque(maxlen=KEPT_LINES)

    def __call__(self, gate: Gate, line: str) -> None:
        if gate is not self.gate:
            self.visits, self.reached = deque(maxlen=KEPT_LINES), 0
        elif self.visits and self.visits[-1].line != "check":  # a check is followed by the loop's own wait
            self.visits[-1].end = time.perf_counter()
        self.line, self.gate = line, gate
        self.reached += 1
        gate.wait()
        self.visits.append(Visit(line, time.perf_counter()))
        if line == "check":
            self.line = LOOP
