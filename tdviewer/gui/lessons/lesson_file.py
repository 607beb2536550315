"""Reading a lesson file. It is only ever data: each name in it is looked up in a fixed table."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from tdviewer.data.damage import Hole, steps_from_json
from tdviewer.data.samples import SAMPLES
from tdviewer.data.synthetic import Synthetic
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.gui.document.planes import ANATOMICAL
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.lessons.facts import BRACES, DATA_FACTS, MODEL_FACTS
from tdviewer.gui.lessons.lesson import CONTROLS, DRAWINGS, TABS, Layout, Lesson, LessonStep
from tdviewer.gui.lessons.toml_tables import TomlTable, suggestion
from tdviewer.gui.state.kept import DENOISE
from tdviewer.gui.state.view import ZOOM_LIMITS
from tdviewer.gui.style.colour_maps import COLORMAPS
from tdviewer.gui.viewer.contents import CONTENTS
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.option_table import OPTIONS
from tdviewer.solvers.options import Options

VERSION = 1
MOST_LINES = 1000
SYNTHETIC_KEYS = ("shape", "ranks", "noise", "outliers", "outlier_size", "seed")
STEP_KEYS = (
    *("title", "say", "see", "try", "now", "highlight", "data", "damage", "settings", "runs", "sweep_from"),
    *("follow", "lines", "slow", "view", "above", "below", "sidebar", "uses"),
)
VIEW_CHOICES = {
    "plane": (*ANATOMICAL, "all"),
    "arrangement": ("side", "wipe", "flicker"),
    "colormap": tuple(COLORMAPS),
    "spectrum": ("values", "energy"),
}
SLOW_SECONDS = 0.25
LARGEST = 1e38


def read_lesson(path: str | Path) -> Lesson:
    """Raises a LessonError that names the file, the line and the key of the first mistake."""
    path = Path(path)
    top = TomlTable.read(path)
    version = top.need("version", int)
    if version != VERSION:
        raise top.mistake("version", f"This tdviewer reads lessons of version {VERSION}, not {version}.")
    top.only(("version", "title", "data", "step"))
    title, data = top.need("title", str), top.table("data")
    recipes = {name: _recipe(data.table(name), path.parent) for name in data.values}
    if not top.values.get("step"):
        raise top.mistake("step", "A lesson needs at least one [[step]].")
    steps: list[LessonStep] = []
    for table in top.tables("step"):
        steps.append(_step(table, recipes, steps[-1] if steps else None))
    return Lesson(title, tuple(steps), path)


def _recipe(table: TomlTable, folder: Path) -> Recipe:
    if "sample" in table.values:
        table.only(("sample",))
        return Recipe(sample=table.choice("sample", SAMPLES))
    if "file" in table.values:
        table.only(("file", "series"))
        file = folder / table.need("file", str)
        try:
            file.stat()
        except (OSError, ValueError):
            raise table.mistake("file", f"There is no file {file}.") from None
        return Recipe.file(file, table.get("series", str))
    table.only((*SYNTHETIC_KEYS, "sample", "file"))
    table.need("shape", list)
    ranks = table.values.get("ranks")
    if type(ranks) is not int:
        table.need("ranks", list)
    with table.blaming(""):
        return Recipe(synthetic=Synthetic(**table.values))


def _step(table: TomlTable, recipes: Mapping[str, Recipe], before: LessonStep | None) -> LessonStep:
    table.only(STEP_KEYS)
    name = table.choice("data", recipes)
    recipe = recipes[name] if name is not None else before.recipe if before else None
    order = len(recipe.synthetic.shape) if recipe and recipe.synthetic else None
    given, named = table.table("settings"), table.table("runs")
    settings = _options(given, {}, order)
    runs = {name: _run(named.table(name), given.values, order) for name in named.values}
    for name in runs:
        if not re.fullmatch(r"[\w-]+", name):
            raise named.mistake(name, "A run's name may hold only letters, digits, - and _.")
    follow, lines = table.whole("follow", 1, order or 32), table.whole("lines", 0, MOST_LINES)
    if lines is not None and (runs or "schedule" not in METHODS[settings.method].options):
        raise table.mistake("lines", "Only CTD and NCTD go line by line, in a step without runs.")
    with table.blaming("damage"):
        damage = steps_from_json(table.get("damage", list, []))
    if order and any(isinstance(step, Hole) and len(step.radii) != order for step in damage):
        raise table.mistake("damage", f"The data has {order} modes, so a hole needs {order} radii.")
    attempt, now = (_words(table, key, table.get(key, str, ""), runs) for key in ("try", "now"))
    layout = _layout(table, before.layout if before else Layout())
    uses = tuple(CONTROLS[name] for name in table.choices("uses", CONTROLS))
    if "uses" not in table.values and attempt and layout.sidebar:  # it may ask for anything there
        uses = ("side-tabs",)
    return LessonStep(
        title=table.need("title", str),
        say=_words(table, "say", table.need("say", str), None),
        see=_words(table, "see", table.get("see", str, ""), runs),
        attempt=f"{attempt}\nNow: {now}".strip() if now else attempt,
        recipe=recipe,
        damage=damage,
        settings=settings,
        runs=runs,
        sweep_from=_sweep(table, settings, order),
        follow=None if follow is None else follow - 1,
        lines=lines,
        delay=SLOW_SECONDS if table.get("slow", bool) else 0.0,
        view=_view(table.table("view")),
        layout=layout,
        highlight=CONTROLS.get(table.choice("highlight", CONTROLS), ""),
        uses=uses,
    )


def _run(table: TomlTable, base: dict[str, Any], order: int | None) -> Options | DenoiseOptions:
    if table.values.get("method") != DENOISE:
        return _options(table, base, order)
    table.only(("method", *(field.name for field in fields(DenoiseOptions))))
    with table.blaming(""):
        return DenoiseOptions(**{name: value for name, value in table.values.items() if name != "method"})


def _options(table: TomlTable, base: dict[str, Any], order: int | None) -> Options:
    table.only(("method", *OPTIONS))
    with table.blaming(""):
        options = Options(**(base | table.values))
    for key, given in (("ranks", options.ranks), ("weights", options.weights)):
        if order and isinstance(given, tuple) and len(given) not in (1, order):
            raise table.mistake(key, f"The data has {order} modes, so it needs {order}, not {len(given)}.")
    return options


def _sweep(table: TomlTable, settings: Options, order: int | None) -> tuple[int, ...] | None:
    if "sweep_from" not in table.values:
        return None
    with table.blaming("sweep_from"):
        ranks = Options(ranks=table.values["sweep_from"]).ranks
    first = ranks if isinstance(ranks, tuple) else (ranks or 1,)
    if settings.ranks is None:
        raise table.mistake("sweep_from", "A sweep ends at the ranks in settings, and there are none.")
    if len(first) not in (1, order or len(first) or 1):
        raise table.mistake("sweep_from", "Give one rank, or one for each mode.")
    return first


def _view(table: TomlTable) -> dict[str, Any]:
    table.only((*VIEW_CHOICES, "panes", "cursor", "crosshair", "levels", "residual_scale", "zoom"))
    view = {key: table.choice(key, choices) for key, choices in VIEW_CHOICES.items()}
    view |= {"crosshair": table.get("crosshair", bool), "cursor": table.each("cursor", int) or None}
    if "levels" in table.values:
        levels = view["levels"] = table.each("levels", float)
        if len(levels) != 2 or not -LARGEST < levels[0] < levels[1] < LARGEST:
            raise table.mistake("levels", "Give the value for black, and a higher one for white.")
    scale = view["residual_scale"] = table.get("residual_scale", float)
    if scale is not None and not 0 < scale < LARGEST:
        raise table.mistake("residual_scale", "This must be a number above 0.")
    zoom = view["zoom"] = table.get("zoom", float)
    if zoom is not None and not ZOOM_LIMITS[0] <= zoom <= ZOOM_LIMITS[1]:
        raise table.mistake("zoom", f"This must be from {ZOOM_LIMITS[0]:g} to {ZOOM_LIMITS[1]:g}.")
    if "panes" in table.values:
        view["panes"] = table.choices("panes", CONTENTS)
        if not 1 <= len(view["panes"]) <= 3:
            raise table.mistake("panes", "Name one, two or three panes.")
    return {key: value for key, value in view.items() if value is not None}


def _layout(table: TomlTable, before: Layout) -> Layout:
    above = table.choice("above", ("pictures", *DRAWINGS), before.above)
    below = table.choices("below", ("spectra", *TABS, *DRAWINGS)) if "below" in table.values else before.below
    if len(set(below) - {"spectra"}) > 1 or above in below:
        raise table.mistake("below", "There is room for the spectra and one tab or drawing not shown above.")
    return Layout(above, below, table.get("sidebar", bool, before.sidebar))


def _words(table: TomlTable, key: str, words: str, runs: Collection[str] | None) -> str:
    """Check the numbers that a text asks for. A blank line parts its paragraphs."""
    for found in BRACES.finditer(words):
        run, dot, fact = (found["name"] or "").rpartition(".")
        known = MODEL_FACTS if dot else (*DATA_FACTS, *MODEL_FACTS)
        if found[0] in ("{{", "}}"):
            continue
        if found["name"] is None:
            problem = "A number is written as {name}. For a brace itself, write it twice."
        elif runs is None:
            problem = "Nothing is measured before “Show me”, so numbers belong in see, try or now."
        elif dot and run not in runs:
            problem = f"This step has no run “{run:.60}”. {suggestion(run, runs)}"
        elif fact not in known:
            problem = f"There is no number “{fact:.60}”. {suggestion(fact, known)}"
        else:
            continue
        raise table.mistake(key, problem, near=found[0])
    return "\n".join(" ".join(part.split()) for part in re.split(r"\n\s*\n", words.strip()))
