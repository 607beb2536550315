import json

import numpy as np
import pytest
from scipy import stats

from tdviewer.data.damage import Hide, Hole, Noise, Spikes, apply_damage, steps_from_json, steps_to_json
from tdviewer.data.synthetic import Synthetic
from tdviewer.data.volume import Volume
from tdviewer.errors import TdviewerError

FLAT = Volume(np.full((20, 25, 30), 3, np.float32))
STEPS = (Noise("rician", 0.5, 1), Spikes(0.1, 4, 2), Hide(0.3, 2), Hole([[3, 4, 5]], [2, 2, 0]))


def test_a_synthetic_tensor_has_the_ranks_scale_and_noise_asked_for():
    volume = Synthetic((20, 25, 30), (3, 4, 5), noise=0.1).build()
    unfoldings = [np.moveaxis(volume.truth, mode, 0).reshape(volume.shape[mode], -1) for mode in range(3)]
    assert [np.linalg.matrix_rank(unfolding) for unfolding in unfoldings] == [3, 4, 5]
    assert np.mean(volume.truth**2) == pytest.approx(1, rel=1e-5)
    assert np.std(volume.data - volume.truth) == pytest.approx(0.1, rel=0.03)
    assert volume.data.dtype == volume.truth.dtype == np.float32


def test_outliers_leave_the_signal_alone_and_a_seed_repeats():
    spiked, clean = (
        Synthetic((20, 25, 30), 3, outliers=0.05, outlier_size=7).build(),
        Synthetic((20, 25, 30), 3),
    )
    moved = spiked.data - clean.build().data
    assert np.count_nonzero(moved) == 750
    assert 6.9 < np.abs(moved).max() <= 7


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((5,), (2,)), "two or more modes"),
        (((5, 5, 5), (2, 2)), "needs 3 ranks"),
        (((5, 5, 5), (6, 3, 3)), "cannot be 6"),
        (((5, 5, 5), (5, 2, 2)), "product of the other ranks"),
        (((5, 5), (0, 0)), "not 0"),
        (((5, 5), 2, float("nan")), "not nan"),
        (((30000,) * 3, 2), "of memory"),
    ],
)
def test_impossible_synthetic_tensors_are_refused(arguments, message):
    with pytest.raises(TdviewerError, match=message):
        Synthetic(*arguments).build()


@pytest.mark.parametrize(
    ("kind", "law"), [("gaussian", stats.norm(3, 2)), ("rician", stats.rice(1.5, scale=2))]
)
def test_noise_follows_its_law(kind, law):
    assert stats.kstest(apply_damage(FLAT, [Noise(kind, 2)]).data.ravel(), law.cdf).pvalue > 0.01


def test_hiding_and_spikes_with_one_seed_fall_independently():
    data = apply_damage(FLAT, [Spikes(0.1, 5), Hide(0.5)]).data
    assert np.isnan(data).sum() == 7500
    assert np.mean(data[~np.isnan(data)] != 3) == pytest.approx(0.1, abs=0.015)


def test_a_hole_is_an_ellipsoid_clipped_at_the_edge():
    data = apply_damage(FLAT, [Hole([(1, 10, 7), (-50, 0, 0)], (4, 2, 0))]).data
    i, j, k = np.indices(FLAT.shape)
    np.testing.assert_array_equal(np.isnan(data), (((i - 1) / 4) ** 2 + ((j - 10) / 2) ** 2 <= 1) & (k == 7))


def test_damage_repeats_from_json_in_either_memory_order_and_keeps_the_truth():
    restored = steps_from_json(json.loads(json.dumps(steps_to_json(STEPS))))
    assert restored == STEPS
    once, again = apply_damage(FLAT, STEPS), apply_damage(Volume(np.asfortranarray(FLAT.data)), restored)
    np.testing.assert_array_equal(once.data, again.data)
    assert (apply_damage(once, STEPS).truth == 3).all()


@pytest.mark.parametrize(
    "stored", [None, [3], [{"step": "melt"}], [{"step": "hide", "share": 2}], [{"step": "hole", "radii": 1}]]
)
def test_steps_that_are_not_valid_are_refused(stored):
    with pytest.raises(TdviewerError):
        steps_from_json(stored)
