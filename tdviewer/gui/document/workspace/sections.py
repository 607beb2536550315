"""The tools' parts of a workspace. Each tool writes and checks its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tdviewer.gui.document.workspace.checks import typed


@dataclass(frozen=True, eq=False)
class Section:
    info: dict[str, Any]  # JSON
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)


def arrays_of(sections: Mapping[str, Section]) -> dict[str, np.ndarray]:
    return {
        f"tool_{tool}/{name}": array
        for tool, section in sections.items()
        for name, array in section.arrays.items()
    }


def parse(stored: Any, arrays: Mapping[str, np.ndarray]) -> dict[str, Section]:
    return {
        tool: Section(typed(info, (dict,), "tool"), under(f"tool_{tool}/", arrays))
        for tool, info in typed(stored, (dict,), "list of tools").items()
    }


def under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
