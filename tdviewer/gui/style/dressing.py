"""Putting a theme on: on the whole application, or in another's process on our own windows alone."""

from __future__ import annotations

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication, QStyleFactory, QWidget

from tdviewer.gui.style.theme import Theme, faded, palette, style_sheet


def dress_application(theme: Theme) -> None:
    application, sheet = QApplication.instance(), style_sheet(theme)
    if isinstance(application, QApplication) and sheet != application.styleSheet():
        if not application.styleSheet():
            application.setStyle("Fusion")
        application.setPalette(palette(theme))
        application.setStyleSheet(sheet)


def dress_window(window: QWidget, theme: Theme) -> None:
    if not window.styleSheet():
        style = QStyleFactory.create("Fusion")
        style.setParent(QApplication.instance())  # it must outlive the window
        window.setStyle(style)
    window.setStyleSheet(_palette_sheet(theme) + style_sheet(theme))


def is_ours(widget: QWidget) -> bool:
    """Whether it belongs to one of tdviewer's windows, and not to those of a program that has called it."""
    while (parent := widget.parentWidget()) is not None:
        widget = parent
    return type(widget).__module__.startswith("tdviewer.")


def _palette_sheet(t: Theme) -> str:
    """Under a style sheet a widget takes its palette from the application, and not from its window."""
    dim = faded(t.muted, 0.6).name(QColor.NameFormat.HexArgb)
    return f"""
    QWidget {{ color: {t.text}; placeholder-text-color: {t.muted}; alternate-background-color: {t.panel};
               selection-color: {t.on_accent}; selection-background-color: {t.accent}; }}
    QWidget:disabled {{ color: {dim}; }}
    QMainWindow, QDialog, #studies {{ background: {t.window}; }}
    QAbstractItemView, QTextEdit, QPlainTextEdit {{ background: {t.field}; }}
    QScrollArea, QScrollArea > QWidget > .QWidget {{ background: transparent; }}
    """
