"""Each study at its quick size, in the study window. Some show times, so make them on an idle machine."""

from PySide6.QtTest import QTest

from scripts.pictures.studio import Studio, image_of
from tdviewer.gui.studies.menu import open_study


def study(name: str, studio: Studio) -> None:
    window = open_study(studio.window, name)
    window.resize(1100, 620)
    while not window.model.idle:
        studio.settle()
    QTest.qWait(300)  # the last results are drawn on a timer
    if window.model.results is None or not window.model.results.complete:
        raise RuntimeError(f"The study {name} did not finish.")
    studio.save(f"study-{name}.png", image_of(window.grab()))
