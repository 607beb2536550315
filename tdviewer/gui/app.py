"""Starting the window. Qt is imported only once it is known to work, and while the file is being read."""

from __future__ import annotations

import os
import sys
import threading
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from tdviewer import signals
from tdviewer.data.formats.common.stopping import stop_if_asked, stopping_when
from tdviewer.errors import Cancelled
from tdviewer.gui.display_check import prepare_display

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.document.recipe import Recipe
    from tdviewer.solvers.options import Options


def launch(
    path: str | None,
    *,
    series: str | None = None,
    options: Options | None = None,
    start: str | None = None,
    run: bool = False,
    screenshot: str | None = None,
    from_desktop: bool = False,
) -> int:
    """Open the window on a file, or on the sample brain, and return the exit status.

    With `screenshot` nothing is shown: the window is drawn off screen once all work has ended.
    `from_desktop` means that no terminal is there to show an error.
    `start` is "warm" or "cold", and stands apart because the window's default is not that of `Options`.
    A file or options that cannot be used raise a TdviewerError; later mistakes get a dialog.
    """
    from tdviewer.data.samples import DEFAULT_SAMPLE
    from tdviewer.gui.document.recipe import Recipe

    if screenshot is not None:
        from tdviewer.data.storage.atomic import check_output

        check_output(screenshot, () if path is None else (path,))
    recipe = Recipe(sample=DEFAULT_SAMPLE) if path is None else Recipe.file(os.fspath(path), series)
    prepare_display(offscreen=screenshot is not None and "PySide6.QtWidgets" not in sys.modules)
    # Not beside the reading: it changes sys.meta_path for a moment, and an import on another thread can fail.
    import PySide6  # noqa: F401

    reading = _read_ahead(recipe)

    from tdviewer.gui.session import Session

    with signals.put_off() as caught:  # Qt would swallow what a handler raised
        session = Session(recipe, reading, options, run, remember=screenshot is None, start=start)
        stop = partial(bool, caught)
        if screenshot is not None:
            return session.photograph(screenshot, stop)
        return session.interact(stop, from_desktop)


class _Reading(Future["Dataset"]):
    """If the job that waits for it is called off, so is the reading."""

    def __init__(self) -> None:
        super().__init__()
        self.unwanted = threading.Event()

    def result(self, timeout: float | None = None) -> Dataset:
        with suppress(Cancelled):
            while not wait([self], 0.05).done:
                stop_if_asked()
        self.unwanted.set()
        return super().result(timeout)


def _read_ahead(recipe: Recipe) -> Future[Dataset]:
    from tdviewer.gui.document.opening import open_dataset

    reading = _Reading()

    def read() -> None:
        try:
            with stopping_when(reading.unwanted.is_set):
                reading.set_result(open_dataset(recipe))
        except Exception as error:
            reading.set_exception(error)

    threading.Thread(target=read, name="read ahead", daemon=True).start()
    return reading
