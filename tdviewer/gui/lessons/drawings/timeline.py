"""The mode workers' jobs in the latest iterations, as measured, under the lines that they belong to."""

from __future__ import annotations

from dataclasses import dataclass

from PySide6.QtCore import QLineF, QRectF, QTimer
from PySide6.QtGui import QColor, QPainter

from tdviewer.gui.lessons.drawings.drawing import LEFT, RIGHT, Drawing
from tdviewer.gui.lessons.tracing import Tracer
from tdviewer.gui.state.root import State
from tdviewer.gui.style import text


@dataclass(frozen=True)
class Stretch:
    """One line of the algorithm. Its jobs are a mode, a start and an end, in seconds from its own start."""

    line: str
    seconds: float
    jobs: list[tuple[int, float, float]]


class Timeline(Drawing):
    def __init__(self, state: State, name: str, tracer: Tracer) -> None:
        super().__init__(state, name)
        self._tracer, self._drawn = tracer, list[Stretch]()
        watch = QTimer(self, interval=100)
        watch.timeout.connect(self._look)
        watch.start()

    def stretches(self) -> list[Stretch]:
        """The lines of the latest iteration, so far. The time spent waiting for the user is left out."""
        visits, spans = list(self._tracer.visits), self.state.runs.solver.workers.spans()
        checks = [place + 1 for place, visit in enumerate(visits[:-1]) if visit.line == "check"]
        stretches = []
        for visit in visits[max(checks, default=0) :] if spans else ():
            jobs = [
                (span.mode, span.start - visit.start, span.end - visit.start)
                for span in spans
                if span.end is not None and visit.start <= span.start <= (visit.end or span.start)
            ]
            seconds = visit.end - visit.start if visit.end else max((end for *_, end in jobs), default=0.0)
            stretches.append(Stretch(visit.line, seconds, jobs))
        return [stretch for stretch in stretches if stretch.seconds > 0]

    def draw(self, painter: QPainter, room: QRectF) -> str | None:
        theme, dataset, stretches = self.state.theme, self.state.data.dataset, self.stretches()
        if dataset is None or not stretches:
            return "The workers' jobs will appear here, as they are measured."
        total = sum(stretch.seconds for stretch in stretches)
        title = "The worker threads in this iteration, as measured"
        self.write(painter, self.take_line(room), title, align=LEFT, bold=True)
        side = theme.px(76)
        room.adjust(side, 0, 0, 0)
        names, axis = self.take_line(room), self.take_line(room, bottom=True)
        height = min(room.height() / dataset.order, theme.px(60))
        axis.moveTop(room.top() + dataset.order * height)
        self.write(painter, axis, "0", theme.muted, LEFT, 1)
        self.write(painter, axis, f"{text.number(1000 * total, 3)} ms", theme.muted, RIGHT, 1)
        lanes = [
            QRectF(room.left(), room.top() + n * height + 3, room.width(), height - 6)
            for n in range(dataset.order)
        ]
        for mode, (lane, name) in enumerate(zip(lanes, dataset.mode_names, strict=True)):
            painter.fillRect(lane, QColor(theme.field))
            self.write(
                painter,
                QRectF(lane.left() - side, lane.top(), side - 6, lane.height()),
                name,
                theme.mode_colour(mode),
                LEFT,
            )
        left, scale = room.left(), room.width() / total
        for stretch in stretches:
            width = stretch.seconds * scale
            for mode, start, end in (job for job in stretch.jobs if job[0] < len(lanes)):
                bar = QRectF(
                    left + start * scale, lanes[mode].top(), max((end - start) * scale, 1), height - 6
                )
                painter.fillRect(bar, QColor(theme.mode_colour(mode)))
            painter.setPen(self.pen(theme.muted, dashed=True))
            painter.drawLine(QLineF(left, names.top() + 4, left, axis.top()))
            if width > 0.6 * theme.width(stretch.line):
                self.write(
                    painter, QRectF(left + 4, names.top(), width - 6, names.height()), stretch.line, scale=1
                )
            left += width
        return None

    def _look(self) -> None:
        if (stretches := self.stretches()) != self._drawn:
            self._drawn = stretches
            self.update()
