"""The layers' part of a workspace. It holds each file's values, and no path."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tdviewer.data.geometry import is_usable_affine
from tdviewer.gui.document.workspace.checks import amount, require, typed
from tdviewer.gui.document.workspace.sections import Section
from tdviewer.gui.state.tools.layer_file import LayerFile
from tdviewer.gui.state.tools.layer_row import MOST_LAYERS, Overlay
from tdviewer.gui.style.colour_maps import CLEAR, LABELS, LAYER_MAPS

_SWITCHES = ("visible", "outline", "blend")
_FILE_FIELDS = {"name": str, "note": str, "doubt": str, "signed": bool, "whole_numbers": bool}
_require = partial(require, what="layer")


def to_section(stack: Sequence[Overlay], private: bool) -> Section:
    """Beside DICOM, which is `private`, any file may bear the patient's name."""
    rows, arrays = [], {}
    for place, overlay in enumerate(stack):
        rows.append(dict(vars(overlay)))
        if (file := overlay.file) is not None:
            arrays[f"values_{place}"] = file.values
            rows[-1]["file"] = {name: getattr(file, name) for name in _FILE_FIELDS} | {
                "name": f"file {place + 1}" if private else file.name,
                "usual": list(file.usual),
                "matrix": None if file.matrix is None else file.matrix.tolist(),
            }
    return Section({"stack": rows}, arrays)


def from_section(section: Section, shape: tuple[int, ...]) -> tuple[Overlay, ...]:
    rows = typed(section.info["stack"], (list,), "list of layers")
    stack = tuple(
        _overlay(
            row, None if row["file"] is None else _file(row["file"], section.arrays[f"values_{place}"], shape)
        )
        for place, row in enumerate(rows)
    )
    _require(len({overlay.key for overlay in stack}) == len(stack) <= MOST_LAYERS)
    return stack


def _overlay(row: Mapping[str, Any], file: LayerFile | None) -> Overlay:
    ends = {name: None if row[name] is None else amount(row[name], name) for name in ("threshold", "top")}
    overlay = Overlay(
        typed(row["key"], (str,), "key"),
        row["positive"],
        row["negative"],
        opacity=amount(row["opacity"], "opacity"),
        threshold=ends["threshold"],
        top=ends["top"],
        file=file,
        frame=typed(row["frame"], (int,), "frame"),
        **{name: typed(row[name], (bool,), name) for name in _SWITCHES},
    )
    _require(overlay.positive in (*LAYER_MAPS, CLEAR, LABELS) and overlay.negative in (*LAYER_MAPS, CLEAR))
    _require(overlay.opacity <= 1 and overlay.top != 0 and all((end or 0) < 1e100 for end in ends.values()))
    _require(0 <= overlay.frame < (1 if file is None else file.frames))
    return overlay


def _file(stored: Mapping[str, Any], values: np.ndarray, shape: tuple[int, ...]) -> LayerFile:
    matrix = None if stored["matrix"] is None else np.array(stored["matrix"], float).reshape(4, 4)
    _require(values.dtype == np.float32 and values.size > 0)
    if matrix is None:
        _require(values.shape[:-1] == shape[:3])
    else:
        _require(values.ndim == 4 and len(shape) >= 3 and is_usable_affine(matrix))
    threshold, top = (amount(end, "range") for end in stored["usual"])
    _require(threshold < top)
    fields = {name: typed(stored[name], (kind,), name) for name, kind in _FILE_FIELDS.items()}
    return LayerFile(values=values, matrix=matrix, usual=(threshold, top), **fields)
