"""Entering and leaving lessons, presenting, the tour's offer, and GIFs."""

import numpy as np
import pytest
from PIL import Image, ImageSequence
from PySide6.QtCore import Qt
from PySide6.QtGui import QTextDocumentFragment
from PySide6.QtWidgets import QWidget

from tdviewer.data.damage import Noise
from tdviewer.gui.export.animation import BAND, MARGIN, PANE, rank_path
from tdviewer.gui.features import FEATURES
from tdviewer.gui.features.teaching import Teaching
from tdviewer.gui.style import text
from tdviewer.gui.window import MainWindow
from tests.paths import FIXTURES

FIXTURE = FIXTURES / "lesson_v1.toml"
Key = Qt.Key


def open_lesson(user, path=FIXTURE):
    user.window.commands.action("open-lesson").trigger()
    dialog = user.find("lesson-dialog")
    dialog.selectFile(str(path))
    dialog.accept()
    user.focus()
    user.look()
    classroom = user.window.findChild(Teaching).classroom
    if classroom is not None:
        classroom.player.sweep_seconds = 0
    return classroom and classroom.player


def show_me(user, player):
    user.click("lesson-show-button")
    user.until(lambda: not player.busy)


def write_lesson(folder, step):
    (folder / "mine.toml").write_text(f'version = 1\ntitle = "<h1>Mine"\n[[step]]\ntitle = "<b>One"\n{step}')
    return folder / "mine.toml"


def work(user):
    state, window = user.state, user.window
    return (
        (state.data.dataset, state.data.analysis, state.view.settings, state.shown.estimate),
        (state.data.steps, state.data.can_undo, state.data.unsaved, state.data.document),
        (state.tuning.settings, state.tuning.refine, state.tuning.linked, state.tuning.can_undo),
        (list(state.runs.kept), state.runs.selected, state.runs.delay, state.runs.on_line),
        (
            window.drawer.tool,
            window.tabs.current,
            window.side_tabs.current,
            window.windowTitle(),
            user.reads("scores"),
        ),
        [part.isVisible() for part in (window.sidebar, window.viewer, window.tabs, window.toolbar)],
        [splitter.sizes() for splitter in (window.columns, window.rows, window.plots)],
    )


def test_leaving_restores_the_users_work(user, write_scan, head):
    user.open(write_scan(head))
    user.state.data.set_steps((Noise("gaussian", 3.0),))
    user.settle()
    for rank in ("4", "6"):
        user.type("rank-1", rank)
        user.settle()
    user.state.view.change(plane="coronal", zoom=2.0, colormap="hot", cursor=(3, 4, 5))
    user.tab("runs")
    user.tab("display")
    user.state.data.safe.add(user.state.runs.kept[0])
    user.state.data.document = "mine.tdw"
    user.window.drawer.add_tool("toy", "Toy", "", QWidget, lambda: True)
    user.window.drawer.open("toy")
    before = work(user)
    player = open_lesson(user)
    show_me(user, player)
    assert user.window.plots.isVisible() and not user.window.drawer.isVisible()
    assert user.state.data.dataset.shape == (24, 20, 16) and not user.state.runs.kept
    user.state.runs.set_delay(1.0)
    user.click("lesson-next-button")
    user.until(lambda: user.state.runs.active)
    user.click("lesson-leave-button")
    user.settle()
    assert work(user) == before
    assert user.window.findChild(QWidget, "lesson") is None
    user.state.tuning.undo()
    assert user.state.shown.estimate.label == "#1 NCTD"


def test_a_run_under_way_is_kept_and_guards_see_the_users_own_runs(user):
    mine = user.open()
    user.state.runs.step()
    user.until(lambda: user.state.runs.history)
    show_me(user, open_lesson(user))
    asked = []
    user.window.guards.append(
        lambda proceed: asked.append((user.state.data.dataset, len(user.state.runs.kept)))
    )
    assert not user.window.close()
    assert asked == [(mine, 1)]


def test_figures_follow_the_window_or_say_that_they_do_not(user):
    player = open_lesson(user)
    show_me(user, player)
    seen = user.reads("lesson-see")
    user.type("rank-1", "2")
    assert user.reads("lesson-see") == seen and not user.find("lesson-see").isEnabled()
    assert "has changed since" in user.reads("lesson-note")
    now = text.percent(user.state.shown.estimate.truth_error)
    assert now.replace(" ", "&nbsp;") in user.reads("lesson-try")
    show_me(user, player)
    assert user.find("lesson-see").isEnabled()

    user.click("lesson-next-button")
    user.state.changed.connect(lambda topics: user.state.runs.cancel())
    user.until(lambda: not player.busy)
    assert "cut short" in user.reads("lesson-note") and not user.find("lesson-see").isVisible()
    user.click("lesson-leave-button")
    assert user.state.data.dataset is None


def test_a_lesson_on_the_users_data_shows_markup_as_text(user, tmp_path):
    path = write_lesson(tmp_path, "say = '<img src=x> &amp; {{a}}'\nsee = '<i>{shape}'\nruns.a = {}")
    player = open_lesson(user, path)
    show_me(user, player)
    assert "mine.toml, step 1: This step uses your own data" in user.reads("lesson-note")
    user.open()
    user.state.data.document = "mine.tdw"
    show_me(user, open_lesson(user, path))
    assert user.state.data.document is None
    shown = [
        QTextDocumentFragment.fromHtml(user.reads(f"lesson-{part}")).toPlainText() for part in ("say", "see")
    ]
    assert [" ".join(words.split()) for words in shown] == ["<img src=x> &amp; {a}", "<i>30 × 36 × 24"]
    assert user.find("lesson-step-title").textFormat() == Qt.TextFormat.PlainText


def test_mistakes_are_reported_with_their_place(user, tmp_path):
    user.open()
    assert open_lesson(user, write_lesson(tmp_path, "say = 'x'\nhighlite = 'run'")) is None
    assert "mine.toml, line 6, step 1, highlite" in user.complaint()
    step = "say = 'x'\nruns.a = { schedule = 'jacobi', mu = 1, tau = 1 }"
    show_me(user, open_lesson(user, write_lesson(tmp_path, step)))
    assert "mine.toml, step 1: tau = 1 is too small" in user.reads("lesson-note")


def test_a_clicker_drives_a_presentation(user):
    user.open()
    before, window = work(user), user.window
    player = open_lesson(user)
    small = user.find("lesson-say").font().pixelSize()
    user.key(Key.Key_F11)
    user.focus()
    assert user.find("lesson-say").font().pixelSize() > 1.3 * small and user.state.theme.line_width == 2
    assert window.isFullScreen() and not window.sidebar.isVisible() and not window.toolbar.isVisible()
    places = []
    for key in (Key.Key_PageDown, Key.Key_Right, Key.Key_PageUp):
        user.key(key)
        user.until(lambda: not player.busy)
        places.append((player.place, player.seen is not None))
    assert places == [(0, True), (1, True), (0, True)]
    assert user.state.view.settings.cursor == (12, 10, 8)
    user.click("lesson-leave-button")
    user.key(Key.Key_Escape)
    user.focus()
    user.settle()
    assert not window.isFullScreen() and work(user) == before
    user.key(Key.Key_PageUp)
    assert user.state.view.settings.cursor == (15, 18, 13)


def test_the_tour_is_offered_once_and_never_in_a_screenshot(new_user):
    first = new_user()
    first.click("tour-dismiss")
    assert not first.find("tour-offer").isVisible()
    forgetful = MainWindow(FEATURES)
    offers = [window.findChild(QWidget, "tour-offer") for window in (new_user().window, forgetful)]
    forgetful.close()
    forgetful.deleteLater()
    assert offers == [None, None]


def gif_dialog(user):
    user.window.commands.action("export-gif").trigger()
    user.look()
    return user.find("gif-dialog")


def misfits(path):
    """How far the middle pane is from the left one, frame by frame."""
    with Image.open(path) as image:
        frames = [
            np.asarray(frame.convert("L"), float)[BAND:-BAND] for frame in ImageSequence.Iterator(image)
        ]
    width = PANE + 2 * MARGIN
    return [np.abs(frame[:, :width] - frame[:, width : 2 * width]).mean() for frame in frames]


def test_gifs_of_a_sweep_and_of_a_run(user, tmp_path):
    user.open()
    dialog = gif_dialog(user)
    user.type("gif-last", "5", enter=False)
    user.click("gif-save")
    chooser = user.find("gif-file-dialog")
    chooser.findChild(QWidget, "fileNameEdit").setText(str(tmp_path / "sweep"))
    chooser.accept()
    user.settle()
    sweep = misfits(tmp_path / "sweep.gif")
    with Image.open(tmp_path / "sweep.gif") as image:
        given = np.asarray(image.convert("RGB"))[BAND:-BAND, :PANE]
    assert not np.ptp(given, axis=2).any()  # grey stays grey
    assert len(sweep) == 5 and sweep[-1] < sweep[0] / 3
    assert user.state.message == "Saved sweep.gif: 5 frames."

    user.state.tuning.set_option("max_iter", 5)
    dialog = gif_dialog(user)
    user.choose("gif-kind", "A run of NCTD, with the present settings")
    dialog.export(str(tmp_path / "run.gif"))
    user.settle()
    run = misfits(tmp_path / "run.gif")
    assert len(run) == 5 and run[-1] < run[0] / 2


def test_a_refused_or_cancelled_gif_leaves_the_old_file(user, make_endless, tmp_path):
    user.open()
    make_endless(user)
    folder = tmp_path / "slides"
    folder.mkdir()
    (folder / "old.gif").write_bytes(b"old")
    dialog = gif_dialog(user)
    dialog.export(str(folder / "gone" / "new.gif"))
    assert "does not exist" in user.reads("gif-status")
    user.type("gif-first", "1, 0", enter=False)
    user.click("gif-save")
    assert "Give one rank or 3" in user.reads("gif-status")
    user.find("gif-kind").setCurrentIndex(1)
    dialog.export(str(folder / "old.gif"))
    user.until(lambda: "Iteration" in user.reads("gif-status"))
    user.click("gif-cancel")
    user.state.jobs.close()
    assert [(path.name, path.read_bytes()) for path in folder.iterdir()] == [("old.gif", b"old")]


@pytest.mark.parametrize(("first", "last"), [((1, 1), (1, 1)), ((5, 9), (2, 9)), ((1, 1), (200, 3))])
def test_a_sweep_goes_from_end_to_end_without_a_repeat(first, last):
    path = rank_path(first, last, 40)
    assert (path[0], path[-1]) == (first, last) and len(set(path)) == len(path) <= 40
