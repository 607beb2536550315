"""The toolbar. In a narrow window its buttons give way, so that the line of progress can be read."""

from __future__ import annotations

from collections.abc import Collection

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtGui import QAction, QResizeEvent
from PySide6.QtWidgets import QToolBar, QToolButton, QWidget

LONG_LINE = "4 of 6: Mixture running: iteration 1000, 100.5 s"
WORDS, ICONS = Qt.ToolButtonStyle.ToolButtonTextBesideIcon, Qt.ToolButtonStyle.ToolButtonIconOnly


class Toolbar(QToolBar):
    def __init__(self) -> None:
        super().__init__("Toolbar", movable=False, iconSize=QSize(16, 16))
        self.setObjectName("toolbar")
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self._spare: list[QAction] = []
        self._worded: list[QToolButton] = []
        self._needed: Collection[str] = ()

    def add_button(self, button: QToolButton) -> None:
        """One that may lose its words, and keep its icon."""
        self._worded.append(button)
        self.addWidget(button)

    def add_spare(self, control: QWidget) -> None:
        """One that may go, because a menu offers the same."""
        self._spare.append(self.addWidget(control))

    def insist_on(self, names: Collection[str]) -> None:
        """Keep these controls in sight, however narrow the window."""
        self._needed = names
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange and self.isVisible():
            self._fit()

    def _fit(self) -> None:
        line = self.fontMetrics().horizontalAdvance(LONG_LINE)
        for style, spares in ((WORDS, True), (ICONS, True), (ICONS, False)):
            for button in self._worded:
                button.setToolButtonStyle(style)
            for action in self._spare:
                action.setVisible(spares or self.widgetForAction(action).objectName() in self._needed)
            shown = [self.widgetForAction(action) for action in self.actions() if action.isVisible()]
            controls = [widget for widget in shown if widget.objectName() != "progress"]  # that is the line
            if sum(widget.sizeHint().width() + 3 for widget in controls) + line <= self.width():
                break
