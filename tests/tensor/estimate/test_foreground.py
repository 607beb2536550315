import numpy as np
import pytest
from scipy.ndimage import binary_dilation, binary_erosion

from tdviewer.tensor.estimate.foreground import foreground
from tests import references as plain
from tests.phantoms import noisy, phantom

CLEAN, HEAD = phantom()
HOLLOW = np.where(binary_erosion(HEAD, iterations=8), 0, CLEAN)
HEADS = {
    "clean": CLEAN,
    "noisy": noisy(CLEAN, 12),
    "a magnitude image": noisy(CLEAN, 8, rician=True),
    "air at -1000": CLEAN * 10 - 1000,
    "integers": CLEAN.astype(np.uint8),
    "dark inside": HOLLOW,
    "a signed map": (CLEAN - 200 * (np.arange(40) > 20)) * HEAD,
    "half unknown": np.where(np.random.default_rng(0).random(CLEAN.shape) < 0.5, np.nan, CLEAN),
    "a series": noisy(phantom((48, 56, 40, 4))[0], 5),
}


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("name", HEADS)
def test_the_head_is_found_whole_and_without_the_air(name, order):
    found = foreground(np.asarray(HEADS[name], order=order))
    assert found[binary_erosion(HEAD, iterations=2)].mean() > 0.99
    assert not found[~binary_dilation(HEAD, iterations=5)].any()


def test_a_slice_and_a_slab_that_cuts_through_the_head():
    for index in (np.s_[:, :, 20], np.s_[:, :, 20:21], np.s_[:, :, 17:23]):
        found = foreground(noisy(HOLLOW, 3)[index])
        assert found[HEAD[index]].all()
        assert found.mean() < 1.4 * HEAD[index].mean()


@pytest.mark.parametrize(("shape", "rank"), [((30, 36, 24), 1), ((12, 10, 8), 2), ((40, 30), 1), ((1, 1), 1)])
def test_what_has_no_air_has_no_foreground(shape, rank):
    assert all(
        foreground(plain.planted(shape, (rank,) * len(shape), 0.01, seed)[0]) is None for seed in range(30)
    )
    assert foreground(np.zeros(shape)) is None
    assert foreground(np.full(shape, np.nan)) is None
    assert foreground(CLEAN[16:32, 18:38, 14:26]) is None
