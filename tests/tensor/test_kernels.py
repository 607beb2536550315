import numpy as np
import pytest

from tdviewer.tensor import products
from tdviewer.tensor.shrinkage import threshold_singular_values
from tdviewer.tensor.spectrum import mode_spectrum
from tdviewer.tensor.tucker import Tucker, allowed_ranks
from tests import references as plain

SHAPES = [(7, 5), (6, 1, 9), (2, 3, 400), (5, 6, 7, 3), (90, 80, 70), (150, 160, 3)]
LAYOUTS = {"C": np.ascontiguousarray, "F": np.asfortranarray, "flipped": lambda x: x[::-1].copy()[::-1]}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_products_and_grams_equal_the_unfolded_ones(shape, layout):
    random = np.random.default_rng(0)
    tensor, other = LAYOUTS[layout](random.standard_normal(shape)), random.standard_normal(shape)
    for mode, length in enumerate(shape):
        matrix, unfolded = random.standard_normal((30, length)), plain.unfold(tensor, mode)
        assert np.allclose(products.mode_product(tensor, matrix, mode), plain.times(tensor, matrix, mode))
        assert np.allclose(products.gram(tensor, mode), unfolded @ unfolded.T)
        assert np.allclose(products.gram(tensor, mode, other), unfolded @ plain.unfold(other, mode).T)
        assert np.allclose(products.slice_norms(tensor, mode), np.linalg.norm(unfolded, axis=1))
    assert products.inner(tensor, other) == pytest.approx(np.sum(tensor * other))


@pytest.mark.parametrize("shape", SHAPES[:4])
@pytest.mark.parametrize("threshold", [0.0, 2.0, 1e3])
def test_shrinkage_equals_that_by_svd(shape, threshold):
    tensor = np.random.default_rng(1).standard_normal(shape)
    for mode in range(len(shape)):
        expected, shrunk = (
            plain.shrink(tensor, mode, threshold),
            threshold_singular_values(tensor, mode, threshold),
        )
        assert np.allclose(shrunk.tensor, expected)
        assert shrunk.values.sum() == pytest.approx(plain.trace_norm(expected, mode), abs=1e-8)


def test_a_large_mean_does_not_hide_small_singular_values():
    tensor = (1e4 + np.random.default_rng(2).standard_normal((20, 30, 40))).astype(np.float32)
    expected = np.linalg.svd(plain.unfold(tensor.astype(np.float64), 1), compute_uv=False)
    assert np.allclose(mode_spectrum(tensor, 1).values, expected, rtol=1e-4)


def random_model(seed, ranks=(3, 4, 2, 2)):
    random = np.random.default_rng(seed)
    factors = [
        np.linalg.qr(random.standard_normal(size))[0] for size in zip((6, 7, 8, 3), ranks, strict=True)
    ]
    return Tucker(random.standard_normal(ranks), tuple(factors))


@pytest.mark.parametrize(
    "index", [2, np.s_[:, 3], np.s_[..., -1], np.s_[1:5:2, ..., 0, :], (1, 2, 3, 1), np.s_[3:3]]
)
def test_a_model_is_indexed_like_its_array(index):
    for model in (random_model(0), random_model(0).truncated((2, 3, 2, 1))):
        expected = plain.expand(model.core, model.factors)[index]
        assert model[index].shape == expected.shape
        assert np.allclose(model[index], expected)


def test_distance_order_and_spectra_of_models():
    first, second = random_model(0), random_model(1, (2, 2, 3, 3))
    whole = first.to_tensor()
    assert first.squared_distance(second) == pytest.approx(np.sum((whole - second.to_tensor()) ** 2))
    ordered = first.ordered()
    assert np.allclose(ordered.to_tensor(), whole)
    for mode, values in enumerate(first.scaled(1e25, np.float32).spectra()):
        expected = np.linalg.svd(plain.unfold(whole, mode), compute_uv=False)[: len(values)]
        assert np.allclose(values / 1e25, expected, rtol=1e-4)
        assert np.allclose(np.linalg.norm(plain.unfold(ordered.core, mode), axis=1), expected)


def test_ranks_are_lowered_to_what_the_modes_allow():
    assert allowed_ranks((64, 64, 10), (40, 40, 40)) == (40, 40, 10)
    assert allowed_ranks((2, 3, 400), (9, 9, 9)) == (2, 3, 6)
    assert allowed_ranks((30, 20), (5, 3)) == (3, 3)
