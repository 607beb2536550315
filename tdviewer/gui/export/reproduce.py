"""A run written out as Python, or as a command, that repeats it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from tdviewer.data.damage import Hide, Noise, Spikes
from tdviewer.data.region import AUTOMATIC
from tdviewer.data.storage.archive import MODEL_MARK, has_array
from tdviewer.data.wording import command_text
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.errors import TdviewerError
from tdviewer.gui.document.mask_step import Mask
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.document.region_step import Region
from tdviewer.gui.document.workspace.file import MARK
from tdviewer.solvers.options import Options

WITHOUT_COMPONENTS = """
# `edited` is the reconstruction without the components that were unticked, counted from 0.
unticked = {indices}
series = np.moveaxis(result.to_tensor(), 3, -1).astype(float)
change = series - series.mean(axis=-1, keepdims=True)
rows = change.reshape(-1, change.shape[-1])
courses = np.linalg.eigh(rows.T @ rows)[1][:, ::-1][:, unticked]
edited = np.moveaxis(series - change @ courses @ courses.T, -1, 3)"""


def _call(options: Options | DenoiseOptions) -> tuple[str, dict[str, Any]]:
    """The name of the function and of the command, and its settings."""
    changed = {name: getattr(options, name) for name in options.changed()}
    if isinstance(options, DenoiseOptions):
        return "denoise", changed
    return "decompose", {"method": options.method} | changed


def _sorted_out(recipe: Recipe, steps: Sequence[Any]) -> tuple[list[Any], str | None, str | None]:
    """The damage but for a mask, which does the same wherever it comes; the mask's file; and the region."""
    is_saved = recipe.path is not None and any(has_array(recipe.path, mark) for mark in (MODEL_MARK, MARK))
    if is_saved or recipe == Recipe():
        raise TdviewerError("This run was opened without its source, so there is no data to repeat it on.")
    masks = [step.path for step in steps if isinstance(step, Mask)]
    regions = [AUTOMATIC if step.automatic else step.path for step in steps if isinstance(step, Region)]
    for what, names in (("mask", masks), ("region", regions)):
        if None in names or len(names) > 1:
            raise TdviewerError(
                f"This run's {what} is kept, but not the name of its file. Load the {what} "
                f"and run again, or save the model, which holds the {what}."
            )
    others = [step for step in steps if not isinstance(step, Mask | Region)]
    return others, next(iter(masks), None), next(iter(regions), None)


def as_python(
    recipe: Recipe, steps: Sequence[Any], options: Options | DenoiseOptions, taken_out: Sequence[int] = ()
) -> str:
    steps, mask, region = _sorted_out(recipe, steps)
    imports, lines = ["import tdviewer as td"], []
    if steps:
        names = ", ".join(sorted({type(step).__name__ for step in steps}))
        imports.append(f"from tdviewer.data.damage import {names}, apply_damage")
    if recipe.synthetic is not None:
        imports.append("from tdviewer.data.synthetic import Synthetic")
        lines.append(f"volume = {recipe.synthetic!r}.build()")
    elif recipe.given is not None:
        lines.append("volume = data  # set this to what was given to td.view: it came from no file")
    elif recipe.sample is not None:
        lines.append(f"volume = td.load_sample({recipe.sample!r})")
    else:
        series = "" if recipe.series is None else f", series={recipe.series!r}"
        lines.append(f"volume = td.load({recipe.file_path!r}{series})")
    if steps:
        lines.append(f"volume = apply_damage(volume, {list(steps)!r})")
    verb, settings = _call(options)
    arguments = "".join(f", {name}={value!r}" for name, value in settings.items())
    if mask is not None:
        imports.append("from tdviewer.data.mask import load_mask")
        known = f"load_mask({mask!r}, volume)"
        if verb == "denoise":  # it takes no mask: its unknown voxels are NaN
            lines.append(f'volume.data[~{known}] = float("nan")')
        else:
            arguments += f", mask={known}"
    if region is not None:
        arguments += f", region={region!r}"
    lines.append(f"result = td.{verb}(volume{arguments})")
    if taken_out:
        imports.insert(0, "import numpy as np")
        lines.append(WITHOUT_COMPONENTS.format(indices=list(taken_out)))
    return "\n".join([*imports, "", *lines, ""])


def as_command(
    recipe: Recipe, steps: Sequence[Any], options: Options | DenoiseOptions, taken_out: Sequence[int] = ()
) -> str:
    if taken_out:
        raise TdviewerError("A command cannot take components out. Tick them all, or use Copy as Python.")
    if recipe.file_path is None:
        _sorted_out(recipe, ())
        raise TdviewerError("A command needs a file, and this data has none. Use Copy as Python.")
    steps, mask, region = _sorted_out(recipe, steps)
    verb, settings = _call(options)
    words = ["tdviewer", verb, recipe.file_path]
    if verb == "denoise":
        if steps or mask is not None:
            raise TdviewerError("The denoise command adds no noise or damage. Use Copy as Python.")
        words += ["-o", "denoised.nii.gz"]
    if recipe.series is not None:
        words += [f"--series={recipe.series}"] if recipe.series[:1] == "-" else ["--series", recipe.series]
    if mask is not None:
        words += ["--mask", mask]
    if region is not None:
        words += ["--region", region]
    for step in steps:
        words += _damage_flag(step)
    for name, value in settings.items():
        words.append("--" + name.replace("_", "-"))
        if value is not True:
            words.append(",".join(map(str, value)) if isinstance(value, tuple | list) else str(value))
    return command_text(words)


def _damage_flag(step: Any) -> list[str]:
    if isinstance(step, Noise):
        return ["--add-rician-noise" if step.kind == "rician" else "--add-noise", f"{step.sigma},{step.seed}"]
    if isinstance(step, Spikes):
        return ["--add-spikes", f"{step.share},{step.size},{step.seed}"]
    if isinstance(step, Hide):
        return ["--hide", f"{step.share},{step.seed}"]
    raise TdviewerError("A painted hole cannot be written as a command. Use Copy as Python.")
