"""Algorithms 1 and 2, with the line lit that the run has come to."""

from __future__ import annotations

from PySide6.QtCore import QRectF, QTimer
from PySide6.QtGui import QPainter

from tdviewer.gui.lessons.drawings.drawing import LEFT, RIGHT, Drawing
from tdviewer.gui.lessons.tracing import LOOP, Tracer
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.style.theme import faded
from tdviewer.gui.widgets import column, row, text_button

START, END = "start", "end"
EACH = ", in parallel"
TITLES = {"ctd": "Algorithm 1: CTD", "nctd": "Algorithm 2: NCTD"}
# A line's name, its formula, who does it, and what it is for.
LINES = {
    "ctd": (
        (START, "start with X = Mₙ, and Yₙ = 0", "", "A cold start has X = 0, as in the paper."),
        (LOOP, "while not converged:", "", "One pass of the loop is one iteration."),
        ("shrink", "    Mₙ ← shrink((μX − Yₙ + τMₙ)/(μ + τ)) by 1/(μ + τ)", EACH,
         "Each mode shrinks the singular values of its own copy."),
        ("estimate", "    X ← (λT + Σ(μMₙ + Yₙ) + τX)/(λ + Nμ + τ)", "",
         "X is a weighted mean of the data, the older copies and itself."),
        ("multipliers", "    Yₙ ← Yₙ + γμ(Mₙ − X)", EACH, "Yₙ adds up how its copy differs from X."),
        ("check", "    check the duality gap", "", "The paper's test, X ≈ T, never holds on noisy data."),
        (END, "return the core of X, and the factors", "", "The ranks are what the shrinking has left."),
    ),
    "nctd": (
        (START, "start with factors Uₙ, Gₙ = G, and Yₙ = 0", "", "A cold start has G = 0, as in the paper."),
        (LOOP, "while not converged:", "", "One pass of the loop is one iteration."),
        ("core", "    G ← (λP + Σ(μGₙ − Yₙ))/(λ + Nμ)", "",
         "A weighted mean of the copies and P, the data projected on the factors."),
        ("factors", "    Uₙ ← the orthonormal factor that fits best", EACH,
         "Each mode solves a small Procrustes problem."),
        ("shrink", "    Gₙ ← shrink((μG + Yₙ + τGₙ)/(μ + τ)) by 1/(μ + τ)", EACH,
         "Only copies of the small core are shrunk, which is cheap."),
        ("multipliers", "    Yₙ ← Yₙ + γμ(G − Gₙ)", EACH, "Yₙ adds up how its copy differs from G."),
        ("penalty", "    μ ← min(ρμ, its cap)", "", "The pull between the copies grows."),
        ("check", "    check that Gₙ ≈ G, and the objective rests", "", "Both must hold three times."),
        (END, "return G and the factors Uₙ", "", "The model is the core times the factors."),
    ),
}  # fmt: skip


class Algorithm(Drawing):
    def __init__(self, state: State, name: str, tracer: Tracer) -> None:
        super().__init__(state, name)
        self._tracer, self._drawn = tracer, ("", 0)
        buttons = (
            ("next-line", "Next line", "Do the lit line, and wait (F7)", state.runs.step),
            ("play-lines", "Play", "Go from line to line, four a second", lambda: self._go(0.25)),
            ("finish-lines", "Run to the end", "Go on at full speed", lambda: self._go(0.0)),
        )
        line = row(None)
        for key, words, tip, do in buttons:
            button = text_button(f"{key}-button", words, tip)
            button.clicked.connect(do)
            line.addWidget(button)
        self.setLayout(column(line, None, margins=(0, 8, 14, 0)))
        watch = QTimer(self, interval=40)
        watch.timeout.connect(self._look)
        watch.start()

    @property
    def lit(self) -> str:
        runs = self.state.runs
        if runs.solver.current is None:
            return END if runs.selected else ""
        return self._tracer.line if self._tracer.gate is runs.solver.current.gate else START

    def draw(self, painter: QPainter, room: QRectF) -> str | None:
        theme, runs = self.state.theme, self.state.runs
        options = runs.running or self.state.tuning.options
        if options.method not in LINES or options.schedule != "jacobi":
            return "Choose CTD or NCTD, and the jacobi schedule, to follow the paper's lines."
        self.write(painter, self.take_line(room), TITLES[options.method], align=LEFT, scale=1.3, bold=True)
        room.adjust(0, 10, 0, 0)
        self.write(painter, self.take_line(room, bottom=True), self._figures(), theme.muted, LEFT)
        purpose, lines, lit = self.take_line(room, bottom=True), LINES[options.method], self.lit
        height, side = min((room.height() - 4) / len(lines), theme.px(38)), theme.px(135)
        for place, (name, formula, who, why) in enumerate(lines):
            box = QRectF(room.left(), room.top() + place * height, room.width(), height)
            if name == lit:
                painter.fillRect(box, faded(theme.accent, 0.28))
                self.write(painter, box.adjusted(4, 0, 0, 0), "▶", theme.accent, LEFT)
                self.write(painter, purpose, why, theme.accent, LEFT, 1.2)
            self.write(painter, box.adjusted(theme.px(22), 0, -side - 12, 0), formula, align=LEFT, scale=1.25)
            if name not in (START, LOOP, END):
                aside = box.adjusted(box.width() - side - 6, 0, -6, 0)
                self.write(painter, aside, name + who, theme.muted, RIGHT, 1)
        return None

    def _figures(self) -> str:
        history = self.state.runs.history
        if not history:
            return "No iteration has ended yet."
        last = history[-1]
        figures = f"error {text.percent(last.error)}, copies apart by {text.percent(last.primal_residual)}"
        return f"After iteration {last.iteration}: {figures}, μ = {text.number(last.penalty, 3)}"

    def _go(self, delay: float) -> None:
        runs = self.state.runs
        runs.set_delay(delay)
        if runs.paused or not runs.active:
            runs.run()

    def _look(self) -> None:
        now = (self.lit, len(self.state.runs.history))
        if now != self._drawn:
            self._drawn = now
            self.state.notify(Topic.PROGRESS)
            self.update()
