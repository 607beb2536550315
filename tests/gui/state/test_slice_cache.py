"""Slices that are updated from the step before equal those that are made afresh."""

import numpy as np
import pytest

from tdviewer.gui.state.slice_cache import SliceCache
from tdviewer.tensor.region import confined
from tdviewer.tensor.tucker import Tucker


@pytest.mark.parametrize("in_region", [False, True])
def test_a_long_drag_keeps_every_plane_exact(in_region):
    rng = np.random.default_rng(0)
    shape = (64, 60, 56)
    factors = tuple(np.linalg.qr(rng.normal(size=(length, length)))[0] for length in shape)
    wholes = [Tucker(rng.normal(size=shape).astype(np.float32), factors) for _ in range(2)]
    region = rng.random(shape) < 0.7 if in_region else None
    cache, ranks = SliceCache(), np.array(shape) - 4
    for step in range(90):  # one rank or several, up and down, and now and then another model altogether
        ranks = np.clip(ranks + rng.integers(-2, 3, 3) * (rng.random(3) < 0.5), 48, shape)
        model = confined(wholes[step // 40 % 2].truncated(ranks), region)
        cache.next_repaint()
        expected = model.to_tensor()
        for mode in range(3):
            index = tuple(7 if each == mode else slice(None) for each in range(3))
            assert np.abs(cache.get(model, index) - expected[index]).max() < 2e-5
