"""Each way of saving: take what is on show now, ask for a name, and write off the main thread."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QBuffer, QPoint, Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QMenu, QTableView, QWidget

from tdviewer.data.formats.catalogue import saving_choices
from tdviewer.data.gradients import save_with_gradients
from tdviewer.data.save import Residual
from tdviewer.data.storage.atomic import check_output, replacing
from tdviewer.data.storage.csv import write_csv
from tdviewer.data.volume import Gradients
from tdviewer.errors import TdviewerError
from tdviewer.gui.document.recipe import is_dicom
from tdviewer.gui.document.workspace.file import SUFFIX, save_workspace
from tdviewer.gui.document.workspace.origin import Origin
from tdviewer.gui.export import csv_rows
from tdviewer.gui.export.figure_panels import panel_of, plots_in
from tdviewer.gui.export.table_picture import table_picture
from tdviewer.gui.panels.file_dialogs import ask_to_save
from tdviewer.gui.plots.plot import Plot
from tdviewer.gui.recent_files import note_recent
from tdviewer.gui.state.workspaces import capture
from tdviewer.gui.widgets import named
from tdviewer.solvers.options import Options
from tdviewer.solvers.result import Result
from tdviewer.tensor.estimate.full_hosvd import BY_SIZE

if TYPE_CHECKING:
    from tdviewer.gui.document.dataset import Dataset
    from tdviewer.gui.state.estimate import Estimate
    from tdviewer.gui.state.shown import Scores
    from tdviewer.gui.window import MainWindow

Write = Callable[[Path], None]
MODELS = {".npz": "tdviewer model", ".mat": "MATLAB"}
FIGURES = {".pdf": "PDF", ".svg": "SVG", ".png": "PNG picture"}
SHARPNESS = 2  # a picture's pixels to one of the screen's
_writes = itertools.count()


class Saver:
    def __init__(self, window: MainWindow) -> None:
        self._window, self._state = window, window.state
        self._folder: Path | None = None

    def workspace(self, anew: bool = False, then: Callable[[], None] | None = None) -> None:
        data = self._state.data
        if (dataset := data.dataset) is None:
            return
        workspace, runs = (
            capture(self._state, dataset, self._window.drawer.tool or self._window.tabs.current),
            list(self._state.runs.kept),
        )

        def write(path: Path) -> None:
            whole = workspace
            if dataset.original is not None:
                whole = replace(workspace, origin=Origin.of(dataset.recipe, dataset.original, path))
            save_workspace(whole, path)

        def written(path: Path) -> None:
            data.safe.update(runs)
            if data.dataset is not None and data.dataset.recipe == dataset.recipe:
                data.document = str(path)
                note_recent(self._window, str(path))
            if then is not None:
                then()

        if anew or data.document is None:
            self.ask("workspace", {SUFFIX: "tdviewer workspace"}, write, written)
        else:
            self._write(write, written, Path(data.document))

    def reconstruction(self) -> None:
        estimate, dataset = self._state.shown.estimate, self._state.data.dataset
        if estimate is not None and dataset is not None:
            gradients = None if dataset.original is None else dataset.original.gradients
            runs = [run for run in self._state.runs.kept if run.estimate.tensor is estimate.tensor]
            self.volume(
                estimate.noun, estimate.tensor, gradients, lambda _: self._state.data.safe.update(runs)
            )

    def residual(self) -> None:
        estimate, array = self._state.shown.estimate, self._state.data.array
        if estimate is not None and array is not None:
            self.volume("residual", Residual(array, estimate.tensor))

    def named_map(self, key: str) -> None:
        if (found := self._state.shown.maps.get(key)) is not None:
            self.volume(found.title.lower(), found.tensor)

    def noise_map(self) -> None:
        estimate = self._state.shown.estimate
        if estimate is not None and estimate.denoised is not None:
            self.volume("noise map", estimate.denoised.noise_map)

    def model(self) -> None:
        estimate, dataset = self._state.shown.estimate, self._state.data.dataset
        if estimate is None or dataset is None:
            return
        result = estimate.result or _preview_result(estimate, self._state.shown.scores, dataset)
        runs = [run for run in self._state.runs.kept if run.result is result]
        self.ask("model", MODELS, result.save, lambda _: self._state.data.safe.update(runs), estimate.label)

    def picture(self, widget: QWidget, what: str) -> None:
        """A widget as it looks now, drawn afresh at twice its size."""
        ratio = max(SHARPNESS, widget.devicePixelRatio())
        image = QImage(widget.size() * ratio, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(ratio)
        widget.render(image)
        self.ask(what, {".png": "PNG picture"}, partial(_write_png, image))

    def spectra_figure(self) -> None:
        self._window.plots.show()
        self.figure("spectra", plots_in(self._window.plots.widget(0)))

    def tab_figure(self) -> None:
        tabs = self._window.tabs
        self._window.plots.show()
        self._state.flush()
        table = tabs.currentWidget().findChild(QTableView)
        if table is not None and table.model().rowCount():
            self.ask(
                tabs.current, {".png": "PNG picture"}, partial(_write_png, table_picture(table, SHARPNESS))
            )
        else:
            self.figure(tabs.current.replace("-", " "), plots_in(tabs))

    def offer_plot(self, point: QPoint) -> None:
        """The menu of a right click among the plots."""
        window = self._window
        widget = window.plots.childAt(point)
        in_tabs = widget is not None and window.tabs.isAncestorOf(widget)
        while widget is not None and not isinstance(widget, Plot):
            widget = widget.parentWidget()
        menu = named(QMenu(window), "plot-menu")
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        if widget is not None and widget.drawn:
            name = widget.objectName().removeprefix("plot-").replace("-", " ")
            menu.addAction("Export This Plot…", partial(self.figure, name, [widget]))
        offers = {"export-spectra": "Export All Spectra…", "export-spectra-table": "Export as CSV…"}
        if in_tabs:
            offers = {"export-tab": "Export This Tab's Plots…"}
            if window.tabs.current == "convergence":
                offers["export-history"] = "Export as CSV…"
        for command, words in offers.items():
            action = window.commands.action(command)
            menu.addAction(words, action.trigger).setEnabled(action.isEnabled())
        menu.popup(window.plots.mapToGlobal(point))

    def history(self) -> None:
        self.table("history", csv_rows.history(self._state))

    def spectra_table(self) -> None:
        self.table("spectra", csv_rows.spectra(self._state))

    def runs_table(self) -> None:
        self.table("runs", csv_rows.runs(self._state))

    def table(self, what: str, rows: csv_rows.Table) -> None:
        self.ask(what, {".csv": "Table"}, lambda path: write_csv(path, *rows))

    def figure(self, what: str, plots: Sequence[Plot]) -> None:
        panels = [panel_of(plot) for plot in plots]
        if not panels:
            self._state.fail(TdviewerError("Nothing is drawn there yet, so there is nothing to export."))
            return

        def write(path: Path) -> None:
            from tdviewer.gui.export.figure import save_figure

            save_figure(panels, path)

        self.ask(what, FIGURES, write)

    def volume(
        self, what: str, tensor: Any, gradients: Gradients | None = None, written: Write | None = None
    ) -> None:
        dataset, estimate = self._state.data.dataset, self._state.shown.estimate
        assert dataset is not None and estimate is not None
        geometry = dataset.geometry
        if geometry is not None and len(tensor.shape) < dataset.order:
            geometry = geometry.one_frame()

        def write(path: Path) -> None:
            save_with_gradients(path, tensor, geometry, gradients)

        self.ask(what, saving_choices(is_scan=geometry is not None), write, written, estimate.label)

    def ask(
        self, what: str, kinds: Mapping[str, str], write: Write, written: Write | None = None, of: str = ""
    ) -> None:
        folder, stem = _place(self._state.data.dataset)
        name = stem if what == "workspace" else f"{stem}_{what.replace(' ', '_')}"
        title = f"Save the {what}" + " data" * (what == "denoised") + (f" ({of})" if of else "")
        proposal = (self._folder or folder) / name
        ask_to_save(self._window, title, proposal, kinds, partial(self._write, write, written))

    def _write(self, write: Write, written: Write | None, path: Path) -> None:
        state, dataset = self._state, self._state.data.dataset
        volume = None if dataset is None else dataset.original
        inputs = () if volume is None else (*volume.files, *filter(None, [volume.path]))

        def work() -> None:
            check_output(path, inputs)
            write(path)

        def done(_: None) -> None:
            state.say(f"Saved {path.name}.")
            if written is not None:
                written(path)

        def failed(error: Exception) -> None:
            state.say("")
            state.fail(error)

        self._folder = path.parent
        state.say(f"Saving {path.name}…")
        # A channel of its own, or a later write would take its place.
        state.jobs.submit(f"write {next(_writes)}", work, done, failed)


def _place(dataset: Dataset | None) -> tuple[Path, str]:
    """The folder and the start of the name to propose."""
    if dataset is None:
        return Path.cwd(), "tdviewer"
    if dataset.recipe.path is None:
        return Path.cwd(), dataset.recipe.sample or ("synthetic" if dataset.recipe.synthetic else "data")
    path = Path(dataset.recipe.path)
    folder = path.parent if os.access(path.parent, os.W_OK) else Path.home()
    if dataset.original is not None and is_dicom(dataset.original):
        return folder, f"series_{dataset.original.series}"
    return folder, Path(re.sub(r"(?i)\.(gz|bz2)$", "", path.name)).stem


def _preview_result(estimate: Estimate, scores: Scores | None, dataset: Dataset) -> Result:
    model = estimate.model
    assert model is not None
    note = "This is a preview: the truncated HOSVD"
    note += " of the input with its unknown entries filled in" * bool(dataset.unknown)
    note += "." if estimate.lam is None else f", shrunk roughly as a lambda of {estimate.lam:g} would."
    note = f"{note} {estimate.editing_note}".strip()
    options, error = Options(method="hosvd", ranks=model.ranks), float(estimate.error or 0.0)
    removal = estimate.removal
    if scores is not None and scores.removal is not None:
        error, removal = scores.against_input.relative_error, scores.removal
    else:
        note += f" Its residual ratio {'is' if dataset.region is None else 'and error are'} approximate."
    return Result(
        *(model, options, (), True, "converged", None, None, removal, 0.0, error),
        notes=(note, BY_SIZE) if estimate.by_size else (note,),
        geometry=dataset.geometry,
    )


def _write_png(image: QImage, path: Path) -> None:
    # Through memory, so that a full disk is reported with its reason.
    buffer = QBuffer()
    image.save(buffer, "PNG")  # type: ignore[call-overload]
    with replacing(path) as temporary:
        temporary.write_bytes(buffer.data().data())
