"""A run written out as Python, or as a command, that repeats it."""

from __future__ import annotations

import os
import shlex
import subprocess
from collections.abc import Sequence
from typing import Any

from tdviewer.data.archive import MODEL_MARK, has_array
from tdviewer.data.damage import Hide, Noise, Spikes
from tdviewer.errors import TdviewerError
from tdviewer.gui.mask_step import Mask
from tdviewer.gui.source import Source
from tdviewer.gui.workspace.file import MARK
from tdviewer.solvers.options import Options


def _settings(options: Options) -> dict[str, Any]:
    return {"method": options.method} | {name: getattr(options, name) for name in options.changed()}


def _without_mask(source: Source, steps: Sequence[Any]) -> tuple[list[Any], str | None]:
    """The other steps, and the mask's file. A mask does the same wherever it comes among them."""
    if source.path is not None and any(has_array(source.path, mark) for mark in (MODEL_MARK, MARK)):
        raise TdviewerError("This run was opened without its source, so there is no data to repeat it on.")
    paths = [step.path for step in steps if isinstance(step, Mask)]
    if None in paths or len(paths) > 1:
        raise TdviewerError(
            "This run's mask is kept in the workspace, but not the name of its file. Load the mask and run "
            "again, or save the model, which holds the mask."
        )
    return [step for step in steps if not isinstance(step, Mask)], next(iter(paths), None)


def as_python(source: Source, steps: Sequence[Any], options: Options) -> str:
    steps, mask = _without_mask(source, steps)
    imports, lines = ["import tdviewer as td"], []
    if steps:
        names = ", ".join(sorted({type(step).__name__ for step in steps}))
        imports.append(f"from tdviewer.data.damage import {names}, apply_damage")
    if source.synthetic is not None:
        imports.append("from tdviewer.data.synthetic import Synthetic")
        lines.append(f"volume = {source.synthetic!r}.build()")
    else:
        series = "" if source.series is None else f", series={source.series!r}"
        lines.append(f"volume = td.load({source.file_path!r}{series})")
    if steps:
        lines.append(f"volume = apply_damage(volume, {list(steps)!r})")
    arguments = ", ".join(f"{name}={value!r}" for name, value in _settings(options).items())
    if mask is not None:
        imports.append("from tdviewer.data.mask import load_mask")
        arguments += f", mask=load_mask({mask!r}, volume)"
    return "\n".join([*imports, "", *lines, f"result = td.decompose(volume, {arguments})", ""])


def as_command(source: Source, steps: Sequence[Any], options: Options) -> str:
    if source.file_path is None:
        raise TdviewerError("A command needs a file, and a synthetic tensor has none. Use Copy as Python.")
    steps, mask = _without_mask(source, steps)
    words = ["tdviewer", "decompose", source.file_path]
    if source.series is not None:
        words += ["--series", source.series]
    if mask is not None:
        words += ["--mask", mask]
    for step in steps:
        words += _damage_flag(step)
    for name, value in _settings(options).items():
        words.append("--" + name.replace("_", "-"))
        if value is not True:
            words.append(",".join(map(str, value)) if isinstance(value, tuple | list) else str(value))
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _damage_flag(step: Any) -> list[str]:
    if isinstance(step, Noise):
        return ["--add-rician-noise" if step.kind == "rician" else "--add-noise", f"{step.sigma},{step.seed}"]
    if isinstance(step, Spikes):
        return ["--add-spikes", f"{step.share},{step.size},{step.seed}"]
    if isinstance(step, Hide):
        return ["--hide", f"{step.share},{step.seed}"]
    raise TdviewerError("A painted hole cannot be written as a command. Use Copy as Python.")
