"""Help opens the manual, and the controls that its tutorials name are in the window."""

import itertools

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QTextCursor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QLabel, QMenu, QTabBar, QWidget

from tdviewer.gui.manual import pages
from tdviewer.gui.manual.window import ManualWindow
from tdviewer.gui.viewer.contents import CONTENTS

ALT, CTRL = Qt.KeyboardModifier.AltModifier, Qt.KeyboardModifier.ControlModifier


def manuals():
    return [
        each for each in QApplication.topLevelWidgets() if isinstance(each, ManualWindow) and each.isVisible()
    ]


@pytest.fixture
def manual(user):
    user.key(Qt.Key.Key_F1)
    (window,) = manuals()
    assert QTest.qWaitForWindowActive(window)
    return window


def click_link(user, page, words):
    found = page.document().find(words)
    found.movePosition(QTextCursor.MoveOperation.Left, n=2)
    found.movePosition(QTextCursor.MoveOperation.Right, n=4)
    page.setTextCursor(found)
    user.click(page.viewport(), page.cursorRect(found).center())


def test_a_link_leads_to_its_heading_and_back(user, manual):
    page = manual.page
    assert page.top_block().text() == "The tdviewer manual"
    click_link(user, page, "Open and judge your own scan")
    assert manual.windowTitle().startswith("Open and judge your own scan")
    assert manual.findChild(QWidget, "manual-list").currentItem().text() == "Open and judge your own scan"
    assert manual.findChild(QWidget, "manual-back").isEnabled()
    click_link(user, page, "tdviewer installed")
    assert page.top_block().text() == "Installing"
    QTest.keyClick(manual.windowHandle(), Qt.Key.Key_Left, ALT)
    assert "1. Open it" in page.toPlainText()
    user.click(manual.findChild(QWidget, "manual-back"))
    assert page.toPlainText().startswith("The tdviewer manual")
    assert not manual.findChild(QWidget, "manual-back").isEnabled()
    user.command("manual")
    assert manuals() == [manual]


def test_a_search_lists_sections_and_marks_its_words(user, manual):
    listed, count = (manual.findChild(QWidget, name) for name in ("manual-list", "manual-count"))
    QTest.keyClicks(manual.focusWidget(), "MATLAB toolbo")
    QTest.keyClick(manual.windowHandle(), Qt.Key.Key_Return)
    assert count.text() == f"{listed.count()} found" and listed.hasFocus()
    assert "Tensor Toolbox" in manual.page.toPlainText()
    marked = {mark.cursor.selectedText().lower() for mark in manual.page.extraSelections()}
    assert marked == {"matlab", "toolbo"}
    QTest.keyClick(manual.windowHandle(), Qt.Key.Key_F, CTRL)
    QTest.keyClicks(manual.focusWidget(), "(zzz[ \\")
    assert (listed.count(), count.text()) == (0, "nothing found")
    QTest.keyClick(manual.windowHandle(), Qt.Key.Key_Escape)
    assert listed.item(0).text() == "Contents" and not manual.page.extraSelections()


def test_pictures_fit_a_narrow_window_and_the_place_is_kept(user, manual):
    page = manual.page
    page.go(pages.FOLDER / "tutorials" / "lecture.md", "2-present")
    manual.resize(manual.minimumSize())
    user.until(lambda: page.horizontalScrollBar().maximum() == 0)
    assert page.top_block().text() == "2. Present"
    user.command("light-theme")
    assert page.top_block().text() == "2. Present"
    assert page.grab().toImage().pixelColor(3, 3).name() == "#ffffff"


def test_a_missing_manual_gets_one_message(user, monkeypatch, tmp_path):
    monkeypatch.setattr(pages, "FRONT", tmp_path / "index.md")
    user.key(Qt.Key.Key_F1)
    assert "index.md" in user.complaint() and not manuals()


def plain(words):
    return words.replace("&", "").strip("…▾ ").lower()


def in_menus(menu, path=()):
    for action in menu.actions():
        here = (*path, plain(action.text()))
        yield " > ".join(here)
        if isinstance(action.menu(), QMenu):
            yield from in_menus(action.menu(), here)


def test_what_the_tutorials_and_how_tos_set_in_bold_is_a_control(user):
    window, labels = user.window, {plain(content.title) for content in CONTENTS.values()}

    def look_round():
        for widget in window.findChildren(QWidget):
            if isinstance(widget, QAbstractButton | QLabel):
                labels.add(plain(widget.text()))
            elif isinstance(widget, QTabBar):
                labels.update(plain(widget.tabText(place)) for place in range(widget.count()))

    user.open()
    for tabs in (window.side_tabs, window.tabs, window.drawer):
        for key in tabs.names:
            tabs.page(key)
    for command in ("add-noise", "export-gif", "learn-tucker"):
        user.command(command)
        look_round()
        if dialog := QApplication.activeModalWidget():
            dialog.reject()
    labels.update(in_menus(window.menuBar()))

    named = set()
    for path in (*pages.FOLDER.glob("tutorials/*.md"), *pages.FOLDER.glob("how-to/*.md")):
        spans = list(pages.read_page(path).spans())
        named |= {
            plain(words.content) for mark, words in itertools.pairwise(spans) if mark.type == "strong_open"
        }
    assert len(named) > 25 and named - labels == set()
