"""The mode workers at work: a lane each, with a bar for every job, as measured."""

from __future__ import annotations

import time

from PySide6.QtCore import QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPaintEvent

from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.threads.workers import Span
from tdviewer.gui.widgets import Follower

LANE = 14
HEADING = 22
LIT_SECONDS = 0.12  # a job may take a millisecond, and its lamp must still be seen
TIP = (
    "Each mode's update runs on a thread of its own. A lamp is lit while its worker is busy, and a bar is "
    "one job. Bars above one another ran at the same time. Long waits between jobs are cut short."
)


def close_gaps(spans: list[Span], now: float) -> list[tuple[int, float, float]]:
    """Each job's mode, start and end on a clock that skips most of the time when no worker is busy."""
    jobs = sorted((span.start, span.end or now, span.mode) for span in spans)
    longest_gap = sum(end - start for start, end, _ in jobs) / max(len(jobs), 1) / 2
    bars, skipped, busy_until = [], jobs[0][0] if jobs else 0.0, None
    for start, end, mode in jobs:
        if busy_until is not None:
            skipped += max(start - busy_until - longest_gap, 0.0)
        bars.append((mode, start - skipped, end - skipped))
        busy_until = max(end, busy_until or end)
    return bars


class Lanes(Follower):
    topics = Topic.DATA | Topic.PROGRESS

    def __init__(self, state: State) -> None:
        super().__init__(state, "workers")
        self.setToolTip(text.tooltip(TIP))
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self.update)

    def refresh(self, topics: Topic) -> None:
        dataset = self.state.data.dataset
        self.setFixedHeight(
            self.state.theme.px(HEADING + 6 + LANE * (3 if dataset is None else dataset.order))
        )
        if not self.state.runs.active:
            self._timer.stop()
        elif not self._timer.isActive():
            self._timer.start()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, dataset, now = self.state.theme, self.state.data.dataset, time.perf_counter()
        if dataset is None:
            return
        spans = self.state.runs.solver.workers.spans()[-20 * dataset.order :]
        bars = close_gaps(spans, now)
        length = max((end for _, _, end in bars), default=0.0) or 1.0
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(theme.muted))
            painter.setFont(theme.font(10 / 12, bold=True))
            heading = QRectF(12, 2, self.width() - 24, theme.px(HEADING) - 2)
            painter.drawText(heading, Qt.AlignmentFlag.AlignVCenter, "WORKER THREADS")
            painter.setFont(theme.font(0.88))
            status = "working" if self.state.runs.active and not self.state.runs.paused else "idle"
            painter.drawText(heading, Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight, status)
            for mode, name in enumerate(dataset.mode_names):
                lane = QRectF(12, theme.px(HEADING + LANE * mode), self.width() - 24, theme.px(LANE))
                colour, middle = QColor(theme.mode_colour(mode)), lane.center().y()
                lit = any(span.mode == mode and now - (span.end or now) < LIT_SECONDS for span in spans)
                painter.setPen(colour)
                painter.setBrush(colour if lit and self.state.runs.active else QColor(theme.panel))
                painter.drawEllipse(QRectF(lane.left(), middle - 3.5, 7, 7))
                painter.drawText(lane.adjusted(13, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, name)
                track = lane.adjusted(theme.px(80), 3, 0, -3)
                painter.fillRect(track, QColor(theme.field))
                for _, start, end in (bar for bar in bars if bar[0] == mode):
                    left, width = track.width() * start / length, track.width() * (end - start) / length
                    painter.fillRect(
                        QRectF(track.left() + left, track.top(), max(width, 1), track.height()), colour
                    )
