"""Typed places and measured shapes, against plain NumPy."""

import csv

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from tdviewer.data.synthetic import Synthetic
from tdviewer.errors import DataError
from tdviewer.gui.document.workspace.sections import Section
from tdviewer.gui.state.tools import measure_figures
from tdviewer.gui.state.tools.measure_figures import Source, Subject, measure
from tdviewer.gui.state.tools.measure_shapes import Shape
from tdviewer.gui.viewer.shape_marks import CHOSEN

Key = Qt.Key


def shown(user, row=-1):
    user.settle()
    table = user.find("measure-table")
    row %= table.rowCount()
    return {
        table.horizontalHeaderItem(at).text(): table.item(row, at).text() for at in range(table.columnCount())
    }


def figures(values):
    values = np.asarray(values, np.float64)
    return f"{np.nanmean(values):.4g} ± {np.nanstd(values):.3g}"


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def draw(user, kind, start, end):
    pane = user.window.viewer.panes[0]
    if kind:
        user.click(f"measure-{kind}")
    user.drag(pane, pane.tiles()[0].pixel(start), pane.tiles()[0].pixel(end))


def test_go_to_an_index_millimetres_or_a_pasted_readout(user, write_scan, head):
    user.open(write_scan(head, order="PIL", voxel=(1.0, 1.0, 3.0)))
    first = user.reads("readout")
    for field, typed, voxel in (
        ("index", "3 4 5", (3, 4, 5)),
        ("mm", "-5.2, -2, -8", (5, 18, 7)),
        ("index", "(0, 0, 0) mm", (10, 20, 10)),
        ("mm", first, (14, 16, 10)),
    ):
        user.key(Key.Key_G, Qt.KeyboardModifier.ControlModifier)
        user.type(f"go-to-{field}", typed.replace("→", ">"))
        user.until(lambda: not user.window.findChildren(object, "go-to-dialog"))
        user.focus()
        assert user.reads("readout").startswith(f"voxel {voxel}")
    user.command("go-to")
    for typed, complaint in (
        ("3, 32, 5", "32 is outside the scan: back-front runs from 0 to 31."),
        ("50, 0, 0 mm", "outside the scan. The nearest voxel is (27, 20, 10), at 17.0, 0.0, 0.0 mm."),
        ("1.5 2 3", "For millimetres, end with “mm”."),
        ("1, 2", "needs 3 numbers"),
        ("nan 0 0 mm", "finite"),
    ):
        user.type("go-to-index", typed)
        assert complaint in user.reads("go-to-status")
    user.find("go-to-cancel").click()
    assert user.reads("readout") == first


def test_shapes_are_drawn_moved_typed_kept_and_removed(user, write_scan, head, tmp_path):
    head[8:10, 9, 10] = np.nan
    user.open(write_scan(head, order="LAS", voxel=(1.0, 2.0, 3.0)))
    user.state.tuning.set_refine(False)
    user.key(Key.Key_M)
    draw(user, "box", (5, 6, 10), (14, 12, 10))
    box = np.s_[5:15, 6:13, 10]
    assert shown(user)["Input"] == figures(head[box])
    assert (shown(user)["Voxels"], shown(user)["Size"]) == ("68 (without 2 unknown)", "10×14×3 mm")
    assert user.colour(1, (14, 12, 10)) == QColor(CHOSEN)
    user.state.tuning.set_ranks((2, 2, 2))
    rebuilt = np.where(np.isnan(head), np.nan, user.state.shown.model.to_tensor())
    assert shown(user)["Reconstruction"] == figures(rebuilt[box])
    assert shown(user)["Residual"] == figures((head - rebuilt)[box])
    assert "a preview, ranks 2×2×2" in user.reads("measure-status")
    draw(user, "", (9, 9, 10), (12, 19, 10))  # by its middle
    draw(user, "", (17, 22, 10), (20, 25, 10))  # by a corner
    assert shown(user)["Input"] == figures(head[8:21, 16:26, 10])

    user.click("measure-ball")
    user.type("measure-start", "4, 12, 0 mm")
    user.type("measure-end", "6")
    x, y, z = np.ogrid[:28, :32, :20]
    ball = (x - 14) ** 2 + (2 * (y - 16)) ** 2 + (3 * (z - 10)) ** 2 <= 36
    assert (shown(user)["Input"], shown(user)["Voxels"]) == (figures(head[ball]), str(ball.sum()))
    user.type("measure-start", "99, 0, 0")
    assert "outside the scan" in user.complaint()
    assert user.reads("measure-start") == "14, 16, 10"

    user.click("measure-line")  # and the keys alone, from the crosshair
    for key in (Key.Key_Return, *[Key.Key_Up] * 4, Key.Key_Return):
        user.key(key)
    assert shown(user)["Size"] == "8 mm"
    plot = user.find("plot-measure")
    assert plot.drawn["input"][0] == pytest.approx([0, 2, 4, 6, 8])
    assert plot.drawn["input"][1] == pytest.approx(head[14, 16:21, 10])
    user.click(plot, plot.pixel(2))
    assert user.reads("readout").startswith("voxel (14, 17, 10)")
    profile = rows_of(user.save("export-profile", tmp_path / "line.csv"))
    assert [float(row["reconstruction"]) for row in profile] == pytest.approx(
        rebuilt[14, 16:21, 10], rel=1e-5
    )
    assert (profile[1]["j"], profile[1]["y_mm"], profile[1]["distance_mm"]) == ("17", "14", "2")

    before = [shown(user, row)["Input"] for row in range(3)]
    user.save("save-workspace", tmp_path / "kept.tdw")
    user.open()
    assert user.find("measure-table").rowCount() == 0
    user.open(tmp_path / "kept.tdw")
    assert [shown(user, row)["Input"] for row in range(3)] == before
    user.click("measure-remove")
    assert shown(user)["Shape"] == "Ball 2"
    stored = user.state.measures.section().info
    for spoiled in ({"start": [28, 0, 0]}, {"kind": "star"}, {"radius": -1}, {"end": [1.5, 2, 3]}):
        with pytest.raises(DataError):
            user.state.measures.restore(Section(stored | {"shapes": [stored["shapes"][1] | spoiled]}))


def test_a_series_has_a_time_course_and_other_tensors_can_be_measured(user, write_scan, head, tmp_path):
    series = head[::2, ::2, ::2, None] * (1 + 0.1 * np.sin(np.arange(5, dtype=np.float32)))
    user.open(write_scan(series))
    user.key(Key.Key_M)
    draw(user, "box", (3, 4, 5, 0), (9, 8, 5, 0))
    user.settle()
    plot, inside = user.find("plot-measure"), series[3:10, 4:9, 5].astype(np.float64)
    assert plot.drawn["input"][1] == pytest.approx(inside.mean(axis=(0, 1)))
    user.click(plot, plot.pixel(plot.drawn["input"][0][3]))
    assert shown(user)["Input"] == figures(inside[..., 3])
    rows = rows_of(user.save("export-means", tmp_path / "means.csv"))
    assert [float(row["input_sd"]) for row in rows] == pytest.approx(inside.std(axis=(0, 1)))
    assert "preview" in rows[0]["note"]
    dataset = user.open(Synthetic((9, 8, 3, 2, 4), (2,) * 5, noise=0.1))
    user.focus()
    draw(user, "line", (1, 1, 1, 1, 2), (5, 5, 1, 1, 2))
    diagonal = (range(1, 6), range(1, 6), 1, 1, 2)
    assert shown(user)["Truth"] == figures(dataset.truth[diagonal])
    user.key(Key.Key_Delete)
    assert user.find("measure-table").rowCount() == 0


def test_figures_in_pieces_on_a_sheared_grid_keep_to_the_region_and_to_what_is_done(monkeypatch):
    monkeypatch.setattr(measure_figures, "PIECE", 60)
    random = np.random.default_rng(0)
    data = random.normal(1e6, 1, (40, 9, 8, 3))
    data[random.random(data.shape) < 0.1] = np.nan
    region, pending = random.random(data.shape) < 0.8, np.zeros(data.shape, bool)
    pending[7, 4, 4, 2] = True
    spacing = np.array([[1, 0.6, 0], [0, 1, 0], [0.2, 0, 2]])
    sources = (Source("input", data), Source("denoised", data, pending))
    subject = Subject(sources, data.shape, spacing, region, (), "denoised", "")
    reading = measure(Shape("ball", 1, (5, 4, 4), (5, 4, 4), 4.5), subject)
    steps = np.moveaxis(np.indices(data.shape[:3]), 0, -1) - (5, 4, 4)
    counted = np.where(region, data, np.nan)
    inside = counted[np.linalg.norm(steps @ spacing.T, axis=-1) <= 4.5]
    assert reading.counted.tolist() == np.isfinite(inside).sum(axis=0).tolist()
    assert reading.moments["input"].mean == pytest.approx(np.nanmean(inside, axis=0), rel=1e-13)
    assert reading.moments["input"].deviation == pytest.approx(np.nanstd(inside, axis=0), rel=1e-8)
    assert list(reading.moments) == ["input"]
    ball = reading.shape
    outlined = np.zeros((9, 40), bool)
    for row, first, last in zip(
        *ball.section(spacing, ball.bounds(spacing, data.shape), (0, 0, 5), 1, 0), strict=True
    ):
        outlined[row, int(first) : int(last) + 1] = True
    assert ((np.linalg.norm(steps @ spacing.T, axis=-1) <= 4.5)[:, :, 5] == outlined.T).all()
    line = measure(Shape("line", 2, (39, 0, 1), (0, 0, 1)), subject)
    np.testing.assert_array_equal(line.profiles["denoised"], counted[::-1, 0, 1])
