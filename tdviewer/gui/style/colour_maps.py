"""The colour maps, as lookup tables."""

from __future__ import annotations

from functools import cache

import numpy as np
from PySide6.QtGui import QColor

from tdviewer.gui.style.theme import BLOCK, CANVAS, OUTLINE, UNKNOWN, Theme

SHADES = 255  # odd, so that zero has a shade of its own in a signed map; the 256th entry is for unknown
COLORMAPS = {
    "grey": ("#000000", "#ffffff"),
    "inverted": ("#ffffff", "#000000"),
    "bone": ("#000000", "#383850", "#707b90", "#a8c7c7", "#ffffff"),
    "hot": ("#000000", "#e60000", "#ffd200", "#ffffff"),
    "viridis": ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c",
                "#28ae80", "#5ec962", "#addc30", "#fde725"),
    "inferno": ("#000004", "#210c4a", "#57106e", "#8a226a", "#bc3754",
                "#e45a31", "#f98e09", "#f9cb35", "#fcffa4"),
}  # fmt: skip
SIGNED = "signed"
SIGNED_ON_WHITE = "signed on white"
# Of one colour each, for marks on a slice.
ALL_UNKNOWN, ALL_OUTLINE, ALL_BLOCK, ALL_CANVAS = "unknown", "outline", "block", "canvas"
# For layers. None of the first six begins in black, which would pass for anatomy.
LAYER_MAPS = {
    "red-yellow": ("#e01010", "#ffff30"),
    "blue-cyan": ("#1848ff", "#40ffff"),
    "green": ("#089030", "#b8ff70"),
    "violet": ("#7828d8", "#f0c0ff"),
    "copper": ("#a05820", "#ffd8a8"),
    "teal": ("#087880", "#a0f0e0"),
} | {name: COLORMAPS[name] for name in ("grey", "hot", "viridis", "inferno")}
SIGN_PAIRS = (("red-yellow", "blue-cyan"), ("green", "violet"), ("copper", "teal"))
CLEAR = "none"  # for a sign that is not drawn
LABELS = "labels"  # a colour for each whole number, far from those of the next few
_GOLDEN_TURN = (3 - 5**0.5) / 2
_STOPS = (
    COLORMAPS
    | LAYER_MAPS
    | {
        SIGNED: ("#c9ecff", "#3d9bf0", "#17457f", "#000000", "#803012", "#f0782a", "#ffe6b8"),
        SIGNED_ON_WHITE: ("#123f7a", "#3d8bd9", "#b3d4f2", "#ffffff", "#f7c9a3", "#e0702a", "#7d2a08"),
        ALL_UNKNOWN: (UNKNOWN, UNKNOWN),
        ALL_OUTLINE: (OUTLINE, OUTLINE),
        ALL_BLOCK: (BLOCK, BLOCK),
        ALL_CANVAS: (CANVAS, CANVAS),
    }
)


def signed_map(theme: Theme) -> str:
    """The signed map whose zero melts into the theme's panels."""
    return SIGNED if theme.name == "dark" else SIGNED_ON_WHITE


def is_linear(name: str) -> bool:
    """Whether every blend of two of a map's colours is on the map too."""
    return len(_STOPS.get(name, COLORMAPS["grey"])) == 2


@cache
def lookup_table(name: str) -> np.ndarray:
    """256 pixels as 0xAARRGGBB."""
    if name == CLEAR:
        return np.zeros(SHADES + 1, np.uint32)
    if name == LABELS:
        tones = ((0.85, 1.0), (0.55, 0.95), (0.95, 0.75))
        colours = (QColor.fromHsvF(at * _GOLDEN_TURN % 1, *tones[at // 3 % 3]) for at in range(SHADES + 1))
        return np.array([colour.rgba() for colour in colours], np.uint32)
    stops = np.array([QColor(stop).getRgb()[:3] for stop in _STOPS.get(name, COLORMAPS["grey"])])  # type: ignore[index]
    places = np.linspace(0, len(stops) - 1, SHADES)
    red, green, blue = (
        np.interp(places, range(len(stops)), part).round().astype(np.uint32) for part in stops.T
    )
    return np.append(0xFF000000 | red << 16 | green << 8 | blue, np.uint32(QColor(UNKNOWN).rgba()))
