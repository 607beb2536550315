"""From a recipe to a dataset, whether it names data, a saved model or a workspace."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from tdviewer.gui.document.dataset import Dataset, prepare
from tdviewer.gui.document.recipe import Recipe


def open_dataset(recipe: Recipe, steps: tuple[Any, ...] = ()) -> Dataset:
    """A saved model or workspace brings its own steps. Slow: not for the main thread."""
    if recipe.path is not None and _is_archive(recipe.path):
        from tdviewer.gui.document.reopening import open_saved

        if (dataset := open_saved(recipe)) is not None:
            return dataset
    return prepare(recipe, steps, recipe.read())


def _is_archive(path: str) -> bool:
    with suppress(OSError, ValueError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return file.read(2) == b"PK"
    return False
