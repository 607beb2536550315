"""The compositor, against a plain NumPy blend."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter

from tdviewer.gui.style.colour_maps import ALL_OUTLINE, COLORMAPS
from tdviewer.gui.style.theme import OUTLINE, UNKNOWN
from tdviewer.gui.viewer.slice_colours import Composite, Layer

ROWS, COLUMNS, ZOOM = 9, 12, 5
MIDDLES = np.s_[ZOOM // 2 :: ZOOM, ZOOM // 2 :: ZOOM]


def rgb(colour):
    return np.array(QColor(colour).getRgb()[:3], float)


def painted(composite, smooth=False):
    image = QImage(COLUMNS * ZOOM, ROWS * ZOOM, QImage.Format.Format_RGB32)
    image.fill(QColor("black"))
    with QPainter(image) as painter:
        composite.paint(painter, QRectF(image.rect()), QRectF(image.rect()), smooth)
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), image.width(), 4)
    return pixels[..., 2::-1].astype(float)


def blended(layers):
    result = np.zeros((ROWS, COLUMNS, 3))
    for place, layer in enumerate(layers):
        values = layer.source if layer.minus is None else layer.source - layer.minus
        stops = np.array([rgb(stop) for stop in COLORMAPS[layer.colormap]])
        at, known = np.linspace(*layer.levels, len(stops)), np.isfinite(values)
        colours = np.stack([np.interp(values, at, channel) for channel in stops.T], axis=-1)
        colours[~known] = rgb(UNKNOWN)
        shown = np.where(known, np.abs(values) >= (layer.threshold or 0), place == 0)
        alpha = layer.opacity * shown[..., None]
        result = alpha * colours + (1 - alpha) * result
    return result


@pytest.fixture
def stack(qapp):
    anatomy, activity, first, second = np.random.default_rng(0).normal(size=(4, ROWS, COLUMNS))
    anatomy[1, 2], anatomy[7, 7], activity[4, 5], activity[1, 2] = np.nan, np.inf, np.nan, 3.0
    return [
        Layer(anatomy, (-1.5, 2.0), "grey"),
        Layer(activity, (-2.0, 2.0), "hot", opacity=0.6, threshold=0.8),
        Layer(first, (-3.0, 3.0), "viridis", opacity=0.25, minus=second),
    ]


@pytest.mark.parametrize("chosen", [[0], [1], [0, 1], [0, 1, 2], [2, 0]])
def test_a_stack_is_blended_from_the_bottom_up(stack, chosen):
    layers = [stack[place] for place in chosen]
    every_pixel = blended(layers).repeat(ZOOM, axis=0).repeat(ZOOM, axis=1)
    assert painted(Composite(layers)) == pytest.approx(every_pixel, abs=3)  # 255 shades, and 8-bit blending


def test_smoothing_keeps_each_voxels_middle_and_tints_nothing_that_is_clear(stack):
    layers = stack[:2]
    smooth = painted(Composite(layers), smooth=True)
    assert smooth[MIDDLES] == pytest.approx(blended(layers), abs=8)  # Qt resamples in fixed point
    assert np.abs(smooth - painted(Composite(layers))).max() > 50
    clear = ~(np.abs(layers[1].source) >= 0.8).repeat(ZOOM, axis=0).repeat(ZOOM, axis=1)
    assert np.array_equal(smooth[clear], painted(Composite(layers[:1]), smooth=True)[clear])


def test_an_outline_is_the_inner_edge_of_what_passes_the_threshold(stack):
    marks = np.zeros((ROWS, COLUMNS), bool)
    marks[2:6, 3:9] = True
    expected = painted(Composite(stack))
    inside = expected[2 * ZOOM : 6 * ZOOM, 3 * ZOOM : 9 * ZOOM]
    inside[:2] = inside[-2:] = inside[:, :2] = inside[:, -2:] = rgb(OUTLINE)
    outline = Layer(marks, (0.0, 1.0), ALL_OUTLINE, threshold=0.5, outline=2)
    assert np.array_equal(painted(Composite([*stack, outline])), expected)


def test_only_a_layer_that_has_changed_is_sliced_again(stack):
    sliced = []
    changed = [replace(stack[0]), replace(stack[1], threshold=0.2), replace(stack[2])]
    composite = Composite(changed, lambda source: sliced.append(source) or source, before=Composite(stack))
    assert [id(source) for source in sliced] == [id(stack[1].source)]
    assert np.array_equal(painted(composite), painted(Composite(changed)))
