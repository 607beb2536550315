"""Takes a lesson step by step, and checks what every step must do."""

import re

import numpy as np
from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtGui import QTextDocumentFragment

from tdviewer.gui.features.teaching import Teaching
from tdviewer.gui.state.kept import ModelRun
from tdviewer.gui.style import text

ASKED_FOR = {
    "for a rank|Guess": "rank-1",
    "[Pp]ress Run": "run-button",
    "and Denoise": "denoise-button",
    "Choose (another Method|the method|HOOI)": "method",
    "for λ|λ =|beside λ": "lambda",
    "Strength slider": "strength-slider",
    "Drag Strength": "denoise-slider",
    "another mu": "option-mu",
    "for tau": "option-tau",
    "Refit": "option-refit",
    "Separate spikes": "option-robust",
    "1 % rule": "ranks-paper-button",
    "Next line": "next-line-button",
    "Drag (a|the) .*(line|ranks)": "spectrum-1",
    "Coronal": "plane-coronal",
    "[Ww]heel|divider": "pane-1",
}


def distance(estimate, reference):
    return float(
        np.sqrt(np.sum((estimate - reference) ** 2, dtype=float) / np.sum(reference**2, dtype=float))
    )


class Student:
    def __init__(self, user):
        self.user, self.state, self.player = user, user.state, None

    def begin(self, name, presenting=True):
        self.user.window.commands.action(f"learn-{name}").trigger()
        if presenting:
            self.user.command("present")
            self.user.window.showNormal()  # the screen of the tests is smaller than a projector's
            self.user.window.resize(1366, 768)
            self.user.focus()
        self.presenting = presenting
        self.classroom = self.user.window.findChild(Teaching).classroom
        self.player, self.taken = self.classroom.player, 0
        self.player.sweep_seconds = 0
        self.user.look()

    def take(self, title):
        """Go to the next step, and check what every step must do."""
        user, player = self.user, self.player
        if self.presenting:
            while player.walking:
                user.key(Qt.Key.Key_PageDown)
                user.until(lambda: self.state.runs.solver.current.gate.holding)
                self.state.runs.draw_progress()
                assert user.reads("lesson-note") == ""
            user.key(Qt.Key.Key_PageDown)
        else:
            user.click("lesson-next-button" if self.taken else "lesson-show-button")
        self.taken += 1
        assert user.reads("lesson-step-title") == title
        user.until(lambda: not player.busy)
        assert user.find("lesson-see").isVisible() == bool(player.step.see)
        assert not user.find("lesson-note").isVisible(), user.reads("lesson-note")
        assert not set(self.reads("see") + self.reads("try")) & set("{}–")
        assert all(run.result.converged for run in player.runs.values() if isinstance(run, ModelRun))
        if player.step.highlight:
            control, ring = user.find(player.step.highlight), self.classroom.highlight

            def is_ringed():
                ring.place()  # the side bar may still be scrolling, and the ring follows it
                place = QRect(control.mapTo(user.window, QPoint()), control.size())
                return ring.isVisible() and ring.geometry().intersects(place)

            user.until(is_ringed)
        assert self.out_of_sight() == []

    def out_of_sight(self):
        """The controls that the step's own words ask for, and that a click would miss."""
        window, words = self.user.window, self.reads("try")
        for _ in range(2):  # one turn to lay the window out, and one to scroll
            self.user.look()
            self.classroom.highlight.place()
        asked = [self.user.find(name) for phrase, name in ASKED_FOR.items() if re.search(phrase, words)]
        places = {control: control.mapTo(window, control.rect().center()) for control in asked}
        return [each.objectName() for each, at in places.items() if not each.isAncestorOf(window.childAt(at))]

    def reads(self, part):
        words = QTextDocumentFragment.fromHtml(self.user.reads(f"lesson-{part}")).toPlainText()
        return words.replace("\N{NO-BREAK SPACE}", " ")

    def is_told(self, *figures):
        for figure in figures:
            assert (text.percent(figure) if isinstance(figure, float) else figure) in self.reads("see")

    def drawing(self, name):
        drawing = self.user.find(f"drawing-{name}")
        assert drawing.isVisible()
        drawing.grab()
        return drawing

    def lit(self, name):
        drawing = self.drawing(name)
        return [self.data[index] for _, index in drawing.cells if drawing.lit(index)]

    def result(self, run=None):
        return self.state.shown.estimate.model if run is None else self.player.runs[run].result

    def off_input(self, run=None):
        return distance(self.result(run).to_tensor(), self.data)

    def off_truth(self, run=None, where=...):
        estimate = self.state.shown.estimate if run is None else self.player.runs[run].estimate
        return distance(estimate.tensor.to_tensor()[where], self.state.data.truth[where])

    @property
    def data(self):
        return self.state.data.array
