"""Menu items and shortcuts, as rows of a table."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from PySide6.QtCore import QObject, Slot
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QAbstractSpinBox, QLineEdit, QMainWindow, QMenu

from tdviewer.gui.focus import BY_KEYBOARD
from tdviewer.gui.state.root import State
from tdviewer.gui.state.topics import Topic
from tdviewer.gui.style import text
from tdviewer.gui.style.icons import icon
from tdviewer.gui.style.keys import free_keys

MENUS = ("File", "Edit", "View", "Run", "Tools", "Learn", "Help")
DRAG_STEP = Topic.SETTINGS | Topic.ESTIMATE | Topic.QUALITY  # after a drag's first, no command changes
THEN = " Then: "
# Left to guess, macOS would move any item that starts with a word like "Settings" to the application's menu.
_MACOS_ROLES = {"about": QAction.MenuRole.AboutRole, "quit": QAction.MenuRole.QuitRole}


@dataclass(frozen=True)
class Command:
    name: str  # stable: the action's objectName
    menu: str  # such as "File", or "File/Samples" for a submenu; empty for none
    group: int  # a menu is sorted by group, with a line between groups
    text: str
    tip: str
    do: Callable[[], object]
    keys: tuple[str, ...] = ()
    enabled: Callable[[], bool] | None = None
    checked: Callable[[], bool] | None = None
    short: str = ""  # the words on its button, if they differ
    icon: str = ""
    primary: bool = False  # its button is in the accent's colour
    needs_model: bool = False  # it is disabled unless a Tucker model is on show
    hides: bool = False  # while it is disabled, its menu does not list it
    waits: bool = False  # given while data is on its way, it is done once that has come


class Commands(QObject):
    """Makes an action of each command, and keeps it enabled and checked as the state says."""

    def __init__(self, window: QMainWindow, state: State) -> None:
        super().__init__(window)
        self._window, self._state = window, state
        self._dragging = False
        self.table: dict[str, Command] = {}
        self._actions: dict[str, QAction] = {}
        self._flags: dict[str, tuple[bool, bool]] = {}
        self._menus: dict[str, QMenu] = {}
        self._entries: dict[str, list[tuple[int, QAction]]] = {}
        self._modes: dict[Callable[[], bool], Callable[[], object]] = {}
        self._waiting: tuple[Command, object] | None = None  # and the data that was open when it was given
        self._entered: list[Callable[[], bool]] = []
        for title in MENUS:
            self._menus[title] = window.menuBar().addMenu(f"&{title}")
            self._menus[title].menuAction().setVisible(False)
        state.changed.connect(self._follow)

    def add(self, commands: Iterable[Command]) -> None:
        for command in commands:
            action = QAction(command.text, self._window, checkable=command.checked is not None)
            action.setObjectName(command.name)
            action.setShortcuts([QKeySequence(key) for key in free_keys(command.keys)])
            action.setMenuRole(_MACOS_ROLES.get(command.name, QAction.MenuRole.NoRole))
            keys = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            action.setWhatsThis(command.tip)
            action.setToolTip(text.tooltip(f"{command.tip} ({keys})" if keys else command.tip))
            if command.short:
                action.setIconText(command.short)
            action.setIconVisibleInMenu(False)
            action.setProperty("role", "primary" if command.primary else "")
            action.triggered.connect(self._triggered)
            self.table[command.name], self._actions[command.name] = command, action
            self._window.addAction(action)  # its keys then work with the menu bar hidden too
            if command.menu:
                self._place(command.menu, command.group, action)
            self._update(command, dress=True)

    def add_mode(self, is_on: Callable[[], bool], leave: Callable[[], object]) -> None:
        """Something that Esc ends."""
        self._modes[is_on] = leave

    def leave_mode(self) -> bool:
        """End the mode that was entered last, and say whether there was one."""
        self._note_modes()
        if not self._entered:
            return False
        self._modes[self._entered[-1]]()
        self._update_all()
        return True

    def action(self, name: str) -> QAction:
        return self._actions[name]

    def menu(self, path: str, group: int = 0) -> QMenu:
        """A menu by its path. A submenu is made on first use, in this group of its parent."""
        if path not in self._menus:
            parent, _, title = path.rpartition("/")
            self._menus[path] = QMenu(title, self._window)
            self._place(parent, group, self._menus[path].menuAction())
        return self._menus[path]

    def _place(self, path: str, group: int, action: QAction) -> None:
        menu, entries = self.menu(path, group), self._entries.setdefault(path, [])
        later = min(
            (entry for entry in entries if entry[0] > group), key=lambda entry: entry[0], default=None
        )
        new = [action]
        if all(other != group for other, _ in entries):
            new.insert(0, QAction(menu))
            new[0].setSeparator(True)  # Qt hides the one that would lead the menu
        for each in new:
            entries.append((group, each))
            if later is None:
                menu.addAction(each)
            else:
                menu.insertAction(later[1], each)
        menu.setToolTipsVisible(True)
        menu.menuAction().setVisible(True)

    @Slot()
    def _triggered(self) -> None:
        command = self.table[self.sender().objectName()]
        editor = self._window.focusWidget()
        if isinstance(editor, QLineEdit | QAbstractSpinBox):
            editor.clearFocus()  # so that what has been typed counts, with or without Enter
            if self._window.property(BY_KEYBOARD):
                editor.setFocus()
        del self._flags[command.name]  # Qt has toggled the action by itself
        data = self._state.data
        if command.waits and data.loading:
            self._waiting = (command, data.dataset)
            data.loading = f"{data.loading.partition(THEN)[0]}{THEN}{command.text.replace('&', '')}."
            self._state.notify(Topic.MESSAGE)
        else:
            command.do()
        self._update_all()  # not all that a command changes is in the state

    @Slot(object)
    def _follow(self, topics: Topic) -> None:
        was_dragging, self._dragging = self._dragging, self._state.tuning.dragging
        if topics != Topic.POINTER and not (was_dragging and self._dragging and topics in DRAG_STEP):
            self._update_all(dress=bool(topics & Topic.THEME))
        if self._waiting is not None and THEN not in self._state.data.loading:
            (command, before), self._waiting = self._waiting, None
            if self._state.data.dataset is not before:  # else the opening failed, was stopped or replaced
                self._actions[command.name].trigger()

    def _update_all(self, dress: bool = False) -> None:
        self._note_modes()
        for command in self.table.values():
            self._update(command, dress)

    def _note_modes(self) -> None:
        self._entered = [is_on for is_on in dict.fromkeys([*self._entered, *self._modes]) if is_on()]

    def _update(self, command: Command, dress: bool = False) -> None:
        action, theme = self._actions[command.name], self._state.theme
        possible = not command.needs_model or self._state.shown.model is not None
        flags = (
            (command.waits and bool(self._state.data.loading))
            or (possible and (command.enabled is None or command.enabled())),
            command.checked is not None and command.checked(),
        )
        if flags != self._flags.get(command.name):
            self._flags[command.name] = flags
            action.setVisible(flags[0] or not command.hides)
            action.setEnabled(flags[0])
            action.setChecked(flags[1])
        if dress and command.icon:
            action.setIcon(
                icon(command.icon, theme.on_accent if command.primary else theme.text, theme.muted)
            )
