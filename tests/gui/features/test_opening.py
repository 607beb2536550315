"""Every way in, with good data, awkward data and bad files."""

import gzip

import numpy as np
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractSlider,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLabel,
    QLineEdit,
)

RANDOM = np.random.default_rng(0)
AWKWARD = {
    "zeros": np.zeros((5, 6, 7)),
    "constant": np.full((5, 6, 7), 3.0),
    "matrix": RANDOM.normal(size=(12, 9)),
    "one row": RANDOM.normal(size=(1, 30)),
    "one slice": RANDOM.normal(size=(8, 1, 9)),
    "long": RANDOM.normal(size=(2, 3, 400)),
    "huge": 1e25 * RANDOM.normal(size=(6, 7, 8)),
    "tiny": 1e-30 * RANDOM.normal(size=(6, 7, 8)),
    "six modes": RANDOM.normal(size=(3, 4, 3, 2, 3, 4)),
}


def test_open_dialog_drop_and_samples(user, write_scan, head):
    path = write_scan(head, "<b>bold.nii")
    user.click("open-button")
    dialog = user.find("open-dialog")
    user.type("fileNameEdit", str(path), enter=False)
    dialog.accept()
    user.settle()
    assert user.reads("data-name") == "<b>bold.nii"
    assert "&lt;b&gt;bold.nii" in user.find("data-name").toolTip()
    assert user.reads("data-facts").startswith("28 × 32 × 20, 1×1×1 mm")

    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(write_scan(head[:9], "dropped.nii")))])
    how = (Qt.DropAction.CopyAction, dropped, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    try:
        entering = QDragEnterEvent(QPointF(500, 300), *how)
    except TypeError:  # an older Qt takes only whole pixels, which a newer one deprecates
        entering = QDragEnterEvent(QPoint(500, 300), *how)
    for event in (entering, QDropEvent(QPointF(500, 300), *how)):
        QApplication.sendEvent(user.window.windowHandle(), event)
    user.settle()
    assert user.reads("data-name") == "dropped.nii"

    user.find("samples-button").menu().actions()[-1].trigger()
    user.settle()
    assert "4-D" in user.reads("data-name")
    assert user.find("slice-4").isVisible()


def test_the_synthetic_dialog_explains_a_mistake_and_then_makes_the_tensor(user):
    user.click("synthetic-button")
    user.type("synthetic-shape", "12 x 10 x 8 x 6", enter=False)
    user.type("synthetic-ranks", "3, 3")
    assert "needs 4 ranks, not 2" in user.reads("synthetic-dialog-problem")
    user.type("synthetic-ranks", "3")
    user.settle()
    assert "true ranks 3 × 3 × 3 × 3" in user.reads("data-facts")
    assert "vs truth" in user.reads("scores")


def test_a_bad_file_gets_one_dialog_and_the_open_data_stays(user, tmp_path, write_scan, head):
    dataset = user.open()
    user.click("run-button")
    user.settle()
    (tmp_path / "empty.nii").touch()
    (tmp_path / "text.nii").write_text("not an image\n" * 50)
    (tmp_path / "cut.nii.gz").write_bytes(gzip.compress(write_scan(head).read_bytes())[:9000])
    for name in ("missing.nii", "empty.nii", "text.nii", "cut.nii.gz"):
        user.open(tmp_path / name)
        assert name in user.complaint()
        assert user.state.data.dataset is dataset
        assert user.window.viewer.panes[1].picture.badge == "#1 NCTD"


def test_awkward_data_opens_runs_and_fills_every_tab(user, tmp_path):
    for name, array in AWKWARD.items():
        np.save(tmp_path / f"{name}.npy", array.astype(np.float32))
        user.open(tmp_path / f"{name}.npy")
        user.click("run-button")
        user.settle()
        for tabs in (user.window.tabs, user.window.side_tabs):
            for key in set(tabs.names) - {"time-course"}:
                user.tab(key)
        assert user.window.viewer.panes[1].picture.badge == "#1 NCTD", name
        assert "nan" not in user.reads("scores") + user.reads("readout"), name
        assert user.window.size().toTuple() == (1366, 768), name
        if array.std() > 0:
            darkest, brightest = (
                np.unravel_index(pick(array), array.shape) for pick in (np.argmin, np.argmax)
            )
            user.state.view.change(crosshair=False, cursor=tuple(map(int, darkest)))
            assert user.colour(0, darkest).red() < 40, name
            user.state.view.change(cursor=tuple(map(int, brightest)))
            assert user.colour(0, brightest).red() > 215, name


def test_every_named_control_has_a_tooltip(user, write_scan, head):
    user.open(write_scan(head[..., None] * np.arange(1, 4)))
    user.click("advanced")
    for tabs in (user.window.tabs, user.window.side_tabs):
        for key in tabs.names:
            tabs.open(key)
    kinds = (QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox, QLineEdit)
    controls = [each for kind in kinds for each in user.window.findChildren(kind)]
    ours = [
        each for each in controls if each.objectName() and not each.objectName().startswith(("qt_", "Scroll"))
    ]
    assert len(ours) > 20
    assert [each.objectName() for each in ours if not each.toolTip()] == []


def test_help_lists_every_shortcut_and_none_is_used_twice(user):
    user.key(Qt.Key.Key_F1, Qt.KeyboardModifier.ShiftModifier)
    listed = {label.text() for label in user.find("shortcuts-dialog").findChildren(QLabel)}
    commands = [command for command in user.window.commands.table.values() if command.keys]
    assert {command.text.replace("&", "") for command in commands} <= listed
    keys = [key for command in commands for key in command.keys]
    assert len(keys) == len(set(keys))
    user.find("shortcuts-dialog").close()
