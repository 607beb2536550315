"""The recipe: which blocks each stage takes, and where they lie.

The first stage sets a block's small core entries to zero. Each later one takes its factors from the result
before, the pilot, and scales each entry by Wiener's gain. Each such stage gives back some of a small
lesion or a weak response that the first one lost. The sides were tuned on heads and on series.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tdviewer.denoising.scan import Box, Sides
from tdviewer.tensor.layout import Array

LEAST_SIDE = 4  # two modes must be so long, or noise cannot be told from signal
_SPARING = 0.5  # a series ends so: it keeps 4 points more of a weak response, for 3 % more error

Corners = tuple[Array, ...]  # for each spatial mode, where blocks begin


@dataclass(frozen=True)
class Stage:
    side: int
    stride: int
    threshold: float = 0.0  # in units of the noise, for a first stage
    own_factors: bool = False  # a first stage takes the block's HOSVD. Cosines serve only one frame
    half_gain: float = 1.0  # the pilot's squared entry at which a later stage keeps half. Wiener's own is 1
    stack: int = 1  # so many similar blocks make one more mode
    search: int = 0  # how far off they may lie

    def sides(self, space: Sides) -> Sides:
        return tuple(min(self.side, length) for length in space)

    def corners(self, space: Sides) -> Corners:
        """The last block of each mode ends at the edge."""
        pairs = zip(space, self.sides(space), strict=True)
        return tuple(np.append(np.arange(0, n - side, self.stride), n - side) for n, side in pairs)

    def span(self, starts: Array, side: int, length: int) -> slice:
        """All that blocks with these starts may read along one mode, their search included."""
        return slice(max(int(starts[0]) - self.search, 0), min(int(starts[-1]) + side + self.search, length))

    def entries(self, space: Sides, frames: int) -> int:
        return self.stack * frames * math.prod(self.sides(space))


def recipe(space: Sides, frames: int, thorough: bool) -> list[Stage]:
    if frames == 1:  # a block's own factors would mostly follow its noise
        stages = [Stage(8, 4, threshold=2.7), Stage(6, 4), Stage(5, 3)]
    else:
        stages = [Stage(6, 3, threshold=2.3, own_factors=True), Stage(5, 3), Stage(4, 3, half_gain=_SPARING)]
    if thorough:
        # On a head, two rounds of 16 leave less error than one of 32, in the same time.
        stages += (
            [Stage(4, 3, stack=16, search=3)] * 2 if frames == 1 else [replace(stages[-1], stack=8, search=3)]
        )
    if min(space) < LEAST_SIDE:  # with little overlap across the slices, make up for it within them
        stages = [replace(stage, side=stage.side + 2, stride=2) for stage in stages]
    return stages


def corners_for(stages: list[Stage], space: Sides, box: Box) -> tuple[list[Corners], Box]:
    """The blocks of each stage that the result in `box` depends on, and the box that they all lie in."""
    needed = []
    for stage in reversed(stages):
        corners, wider = [], []
        for starts, side, run, length in zip(
            stage.corners(space), stage.sides(space), box, space, strict=True
        ):
            starts = starts[(starts + side + stage.search > run.start) & (starts - stage.search < run.stop)]
            corners.append(starts)
            wider.append(stage.span(starts, side, length))
        needed.append(tuple(corners))
        box = tuple(wider)
    return needed[::-1], box
