"""Colours, type sizes and line widths, for dark and for light."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QPalette, QStaticText
from PySide6.QtWidgets import QApplication

BASE_PIXELS = 12
# Pictures lie on black in both themes, as in every viewer of scans.
CANVAS = "#000000"
CANVAS_TEXT = "#e8eaee"
CANVAS_MUTED = "#98a1b0"
UNKNOWN = "#c837ab"
OUTLINE = "#7ddc6a"  # of a region
BLOCK = "#ffd84d"  # the outline of the block at the crosshair
BADGES = {"preview": "#f2c14e", "live": "#6fd3a5", "run": "#8fb8ff", "outdated": "#ff9777", "": CANVAS_MUTED}


@dataclass(frozen=True)
class Theme:
    """Use `dataclasses.replace` on `font_scale` and `line_width` for a projector."""

    name: str
    window: str
    panel: str
    field: str
    border: str
    text: str
    muted: str
    accent: str
    on_accent: str
    warning: str
    highlight: str
    modes: tuple[str, ...]  # after Okabe and Ito, so that colour-blind eyes can tell them apart
    font_scale: float = 1.0
    line_width: float = 1.0

    def mode_colour(self, mode: int) -> str:
        return self.modes[mode % len(self.modes)]

    def px(self, pixels: float) -> int:
        """A length that grows with the type."""
        return round(pixels * self.font_scale)

    def font(self, scale: float = 1.0, bold: bool = False) -> QFont:
        return _font(self.px(BASE_PIXELS * scale), bold)

    def width(self, words: str, scale: float = 1.0) -> int:
        """How many pixels these words take."""
        return self.typeset(words, scale)[1]

    def typeset(self, words: str, scale: float = 1.0) -> tuple[QStaticText, int]:
        """Words laid out once and kept, with their width. Laying out costs more than drawing."""
        return _typeset(words, self.px(BASE_PIXELS * scale))


@lru_cache(maxsize=512)
def _typeset(words: str, pixels: int) -> tuple[QStaticText, int]:
    laid_out = QStaticText(words.replace(" ", "\N{NO-BREAK SPACE}"))  # ordinary ones would be trimmed
    laid_out.setTextFormat(Qt.TextFormat.PlainText)
    laid_out.prepare(font=_font(pixels, False))
    return laid_out, round(laid_out.size().width())


@cache
def _font(pixels: int, bold: bool) -> QFont:
    font = QFont(QApplication.font())
    font.setPixelSize(pixels)
    font.setBold(bold)
    return font


DARK = Theme(
    name="dark",
    window="#15181e",
    panel="#1c2028",
    field="#282d38",
    border="#343b48",
    text="#e3e7ee",
    muted="#98a1b0",
    accent="#5b9dff",
    on_accent="#07111f",
    warning="#f2c14e",
    highlight="#ffd84d",
    modes=("#f0a830", "#56b4e9", "#2fc79a", "#e08fbe", "#f0e442", "#f07b3a"),
)
LIGHT = Theme(
    name="light",
    window="#eceff3",
    panel="#ffffff",
    field="#f4f6f9",
    border="#cbd1db",
    text="#1b212b",
    muted="#5b6575",
    accent="#1d63d1",
    on_accent="#ffffff",
    warning="#965b00",
    highlight="#e8590c",
    modes=("#c27400", "#0072b2", "#00875f", "#b4508b", "#7d7400", "#c24e00"),
)
THEMES = {theme.name: theme for theme in (DARK, LIGHT)}


def faded(colour: str, opacity: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result


def palette(theme: Theme) -> QPalette:
    role, result = QPalette.ColorRole, QPalette(QColor(theme.field), QColor(theme.window))
    colours = {
        theme.text: (role.WindowText, role.Text, role.ButtonText, role.ToolTipText),
        theme.field: (role.Base, role.Button, role.ToolTipBase),
        theme.panel: (role.AlternateBase,),
        theme.accent: (role.Highlight, role.Link, role.Accent),
        theme.on_accent: (role.HighlightedText,),
        theme.muted: (role.PlaceholderText,),
    }
    for colour, roles in colours.items():
        for each in roles:
            result.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        result.setColor(QPalette.ColorGroup.Disabled, each, faded(theme.muted, 0.6))
    return result


def style_sheet(theme: Theme) -> str:
    """Widgets take a look from their `role` property: heading, muted, warning, title, primary and so on."""
    t = theme
    dim = faded(t.muted, 0.55).name(QColor.NameFormat.HexArgb)
    tint = faded(t.accent, 0.22).name(QColor.NameFormat.HexArgb)
    images = Path(__file__).with_name("images").as_posix()
    arrow = f"width: {t.px(9)}px; height: {t.px(9)}px;"
    return f"""
    QWidget {{ font-size: {t.px(BASE_PIXELS)}px; }}
    QToolTip {{ color: {t.text}; background: {t.field}; border: 1px solid {t.border}; padding: 4px; }}
    QMenuBar {{ background: {t.window}; }}
    QMenuBar::item {{ padding: 3px 9px; background: transparent; }}
    QMenuBar::item:selected, QMenu::item:selected {{ background: {tint}; color: {t.text}; }}
    QMenu {{ background: {t.panel}; border: 1px solid {t.border}; padding: 4px; }}
    QMenu::item {{ padding: 4px 18px 4px 10px; border-radius: 3px; }}
    QMenu::item:disabled {{ color: {dim}; }}
    QMenu::separator {{ height: 1px; background: {t.border}; margin: 4px 6px; }}
    QToolBar {{ background: {t.window}; border: none; border-bottom: 1px solid {t.border};
                padding: 1px 6px 4px 6px; spacing: 3px; }}
    QToolBar::separator {{ width: 1px; background: {t.border}; margin: 4px 7px; }}
    QStatusBar {{ background: {t.window}; border-top: 1px solid {t.border}; }}
    QStatusBar::item {{ border: none; }}
    QSplitter::handle {{ background: {t.border}; }}
    QScrollArea {{ border: none; }}
    QWidget[role="panel"], QTabWidget::pane {{ background: {t.panel}; border: none; }}
    QTabWidget::pane {{ border-top: 1px solid {t.border}; top: -1px; }}
    QTabBar::tab {{ background: transparent; color: {t.muted}; padding: 6px 8px 5px 8px;
                    border-bottom: 2px solid transparent; }}
    QTabWidget#side-tabs QTabBar::tab {{ padding-left: 5px; padding-right: 5px; }}
    QTabBar::tab:hover {{ color: {t.text}; }}
    QTabBar::tab:selected {{ color: {t.text}; border-bottom-color: {t.accent}; }}
    QLabel[role="heading"] {{ color: {t.muted}; font-size: {t.px(10)}px; font-weight: bold; }}
    QLabel[role="title"] {{ font-size: {t.px(13)}px; font-weight: bold; }}
    QLabel[role="muted"] {{ color: {t.muted}; font-size: {t.px(11)}px; }}
    QLabel[role="headline"] {{ font-size: {t.px(16)}px; font-weight: bold; }}
    QLabel[role="prose"] {{ font-size: {t.px(14)}px; }}
    QWidget[role="card"] {{ background: {t.field}; border-left: 3px solid {t.highlight}; }}
    QLabel[role="keys"] {{ color: {t.accent}; }}
    QLabel[role="warning"] {{ color: {t.warning}; font-size: {t.px(11)}px; }}
    QPushButton, QToolButton {{ background: {t.field}; border: 1px solid {t.border}; border-radius: 4px;
                                padding: 3px 8px; }}
    QToolButton {{ padding: 2px 4px; }}
    QToolBar QToolButton {{ background: transparent; border-color: transparent; padding: 3px 2px; }}
    QPushButton:hover, QToolButton:hover, QPushButton:focus {{ border-color: {t.accent}; }}
    QPushButton:checked, QToolButton:checked, QPushButton:pressed, QToolButton:pressed {{
        background: {tint}; border-color: {t.accent}; }}
    QPushButton:disabled, QToolButton:disabled {{ color: {dim}; }}
    QToolButton::menu-indicator {{ image: none; width: 0; }}
    QToolButton[role="primary"]:enabled, QPushButton:default {{
        background: {t.accent}; border-color: {t.accent}; color: {t.on_accent}; }}
    QToolButton[role="segment"] {{ background: transparent; border-color: transparent; color: {t.muted};
                                   padding: 1px 3px; }}
    QToolButton[role="link"] {{ background: transparent; border: none; color: {t.accent}; }}
    QToolButton[role="segment"]:hover {{ color: {t.text}; }}
    QToolButton[role="segment"]:checked {{ background: {tint}; color: {t.text}; }}
    QToolButton[role="segment"]:disabled, QToolButton[role="link"]:disabled {{ color: {dim}; }}
    QLineEdit {{ background: {t.field}; border: 1px solid {t.border}; border-radius: 3px; padding: 2px 3px; }}
    QLineEdit:focus {{ border-color: {t.accent}; }}
    QComboBox, QAbstractSpinBox {{ background: {t.field}; border: 1px solid {t.border}; border-radius: 3px;
                                   padding: 2px 2px 2px 5px; }}
    QAbstractSpinBox {{ padding: 1px 0 1px 2px; }}
    QComboBox {{ combobox-popup: 0; }}
    QComboBox:hover, QComboBox:focus, QAbstractSpinBox:focus {{ border-color: {t.accent}; }}
    QComboBox QAbstractItemView {{ background: {t.panel}; border: 1px solid {t.border}; outline: none;
                                   selection-background-color: {t.accent}; }}
    QComboBox QAbstractItemView::item {{ min-height: {t.px(22)}px; padding-left: 3px; }}
    QComboBox::drop-down, QAbstractSpinBox::up-button, QAbstractSpinBox::down-button {{
        border: none; width: {t.px(16)}px; }}
    QAbstractSpinBox::up-button:hover, QAbstractSpinBox::down-button:hover {{ background: {tint}; }}
    QComboBox::down-arrow, QAbstractSpinBox::down-arrow {{ image: url("{images}/down.svg"); {arrow} }}
    QAbstractSpinBox::up-arrow {{ image: url("{images}/up.svg"); {arrow} }}
    QHeaderView::down-arrow {{ image: url("{images}/down.svg"); {arrow} }}
    QHeaderView::up-arrow {{ image: url("{images}/up.svg"); {arrow} }}
    QCheckBox::indicator, QListView::indicator {{
        width: {t.px(12)}px; height: {t.px(12)}px; border-radius: 3px;
        border: 1px solid {dim}; background: {t.field}; }}
    QCheckBox::indicator:hover, QCheckBox::indicator:focus {{ border-color: {t.accent}; }}
    QCheckBox::indicator:checked, QListView::indicator:checked {{
        background: {t.accent}; border-color: {t.accent}; image: url("{images}/tick-{t.name}.svg"); }}
    QCheckBox::indicator:checked:disabled {{ background: {dim}; border-color: {dim}; }}
    QProgressBar {{ background: {t.border}; border: none; border-radius: 2px; }}
    QProgressBar::chunk {{ background: {t.accent}; border-radius: 2px; }}
    QSlider {{ min-height: 16px; }}
    QSlider::groove:horizontal {{ height: 4px; background: {t.border}; border-radius: 2px; }}
    QSlider::handle:horizontal {{ width: 12px; margin: -4px 0; border-radius: 6px; background: {t.text}; }}
    QSlider::handle:horizontal:hover, QSlider::handle:horizontal:focus {{ background: {t.accent}; }}
    QSlider::handle:horizontal:disabled {{ background: {t.border}; }}
    QTableView {{ background: {t.panel}; border: none; selection-background-color: {tint};
                  selection-color: {t.text}; outline: none; }}
    QListView#layer-list {{ border: 1px solid {t.border}; border-radius: 3px; outline: none; }}
    QListView#layer-list::item {{ height: {t.px(21)}px; padding-left: 3px; }}
    QListView#layer-list::item:selected {{ background: {tint}; color: {t.text}; }}
    QHeaderView {{ background: {t.panel}; }}
    QHeaderView::section {{ background: {t.panel}; color: {t.muted}; border: none; padding: 3px 4px;
                            border-bottom: 1px solid {t.border}; }}
    QScrollBar {{ background: {t.panel}; border: none; }}
    QScrollBar:vertical {{ width: 9px; }}
    QScrollBar:horizontal {{ height: 9px; }}
    QScrollBar::handle {{ background: {dim}; border-radius: 3px; margin: 1px; min-height: 24px;
                          min-width: 6px; }}
    QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
    QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
    """
