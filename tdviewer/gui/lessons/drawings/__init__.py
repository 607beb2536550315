"""The drawings that a lesson can put on show. Each follows the window's own data and runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tdviewer.gui.lessons.drawings.algorithm import Algorithm
from tdviewer.gui.lessons.drawings.blocks import Blocks
from tdviewer.gui.lessons.drawings.comparing import Errors, Gaps
from tdviewer.gui.lessons.drawings.shrinking import Shrinking
from tdviewer.gui.lessons.drawings.small_tensor import SmallTensor
from tdviewer.gui.lessons.drawings.timeline import Timeline

if TYPE_CHECKING:
    from tdviewer.gui.lessons.drawings.drawing import Drawing
    from tdviewer.gui.lessons.tracing import Tracer
    from tdviewer.gui.state.root import State

PLAIN = {"blocks": Blocks, "shrinking": Shrinking, "errors": Errors, "gaps": Gaps}
TRACED = {"algorithm": Algorithm, "timeline": Timeline}


def build(name: str, state: State, tracer: Tracer) -> Drawing:
    if name in TRACED:
        return TRACED[name](state, name, tracer)
    return PLAIN.get(name, SmallTensor)(state, name)
