"""An exported figure holds the picture: no controls, and no name of a curve that is not there."""

from xml.etree import ElementTree

import numpy as np
from PySide6.QtGui import QImage

from tdviewer.gui.export.figure_panels import MEANINGS, panel_of
from tdviewer.gui.plots.scale import Scale


def test_a_legend_names_only_what_is_in_sight(user, tmp_path):
    user.open()
    user.run()
    plot = user.find("plot-residuals")
    with plot.drawing(Scale.counting(1, 3), Scale(1e-4, 1.0, log=True)):
        plot.curve("primal_residual", [1, 2, 3], [0.0, 1e-16, 0.0], "red")
        plot.curve("dual_residual", [1, 2, 3], [10.0, 1e-9, 1e-9], "red")
        plot.curve("gap", [1, 2, 3], [np.nan] * 3, "red")
        plot.rule("tolerance", "red", y=1e-6)
    assert [look.label for look, _ in panel_of(plot).marks] == ["dual residual"]
    words = set(ElementTree.parse(user.save("export-tab", tmp_path / "curves.svg")).getroot().itertext())
    assert words & set(MEANINGS.values()) == {"dual residual", "against the input", "against the truth"}


def test_the_runs_are_exported_whole_and_without_their_buttons(user, tmp_path):
    user.open()
    user.tab("runs")
    user.command("export-tab")
    assert "nothing to export" in user.complaint()
    user.choose("method", "HOSVD")
    heights = []
    for count in (1, 11):
        while len(user.state.runs.kept) < count:
            user.run()
        image = QImage(str(user.save("export-tab", tmp_path / f"{count}.png")))
        user.focus()
        heights.append(image.height())
        assert image.pixelColor(0, image.height() - 1).name() == "#ffffff"
    a_row = (heights[1] - heights[0]) / 10
    assert a_row > 30 and 2 * a_row < heights[0] < 2.6 * a_row  # the headings and one run
