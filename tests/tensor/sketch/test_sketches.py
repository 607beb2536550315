"""The cheap stand-ins for a whole Gram matrix and its eigenvectors."""

import numpy as np
import pytest

from tdviewer.tensor.fibres import fibre_energies, sample_fibres
from tdviewer.tensor.products import all_slice_norms, gram
from tdviewer.tensor.sketch.box_sums import binned
from tdviewer.tensor.sketch.crop import filled_box
from tdviewer.tensor.sketch.subspace_iteration import leading_spectrum
from tdviewer.tensor.source import DenseSource
from tests import references as plain

ORDERS = pytest.mark.parametrize("order", ["C", "F"])


@ORDERS
@pytest.mark.parametrize(
    ("shape", "widths"),
    [
        ((7, 5), (2, 5)),
        ((130, 101, 90), (1, 7, 4)),
        ((130, 101, 90), (3, 2, 1)),
        ((9, 20, 1, 11), (4, 3, 1, 2)),
        ((41, 61, 50), (2, 2, 1)),
        ((5, 6, 7), (1, 1, 1)),
    ],
)
def test_boxes_add_up_what_they_cover(shape, widths, order):
    tensor = expected = np.asarray(np.random.default_rng(0).standard_normal(shape), order=order)
    for mode, width in enumerate(widths):
        expected = np.add.reduceat(expected, np.arange(0, shape[mode], width), axis=mode)
    assert np.allclose(binned(tensor, widths), expected)


@ORDERS
@pytest.mark.parametrize("mode", range(3))
def test_the_gram_matrix_of_a_corner(mode, order):
    corner = np.asarray(np.random.default_rng(0).standard_normal((90, 80, 70)), order=order)[:83, :75, :61]
    unfolded = plain.unfold(corner, mode)
    assert np.allclose(gram(corner, mode), unfolded @ unfolded.T)


@pytest.mark.parametrize("mode", range(3))
def test_a_sample_of_fibres_stands_for_all_in_either_order(mode):
    tensor = plain.planted((60, 70, 80), (3, 4, 5), 0.1)[0]
    tensor[:20, :20, :20] = 0
    grams = []
    for twin in (np.ascontiguousarray(tensor), np.asfortranarray(tensor)):
        energies = fibre_energies(twin, mode)
        assert np.allclose(energies, np.square(tensor).sum(axis=mode))
        sample = sample_fibres(twin, mode, energies, 2000, np.random.default_rng(0))
        grams.append(sample.T @ sample)
    unfolded = plain.unfold(tensor, mode)
    assert np.allclose(*grams)
    assert plain.error(grams[0], unfolded @ unfolded.T) < 0.05


@ORDERS
@pytest.mark.parametrize("mode", range(3))
def test_the_filled_box_holds_every_entry_and_the_least_sides(mode, order):
    tensor = np.zeros((20, 30, 40), order=order)
    tensor[3, 29, 10], tensor[8, 27, 25] = -1, 1
    assert filled_box(DenseSource(tensor), mode, (2, 5, 2)) == np.s_[3:9, 25:30, 10:26]
    tensor[0, 0, 0] = tensor[19, 0, 39] = 1
    assert filled_box(DenseSource(tensor), mode, (2, 5, 2)) is None


@ORDERS
@pytest.mark.parametrize("shape", [(4, 7), (5, 1, 30), (3, 4, 5, 6)])
def test_the_slice_norms_of_every_mode(shape, order):
    tensor = np.asarray(np.random.default_rng(0).standard_normal(shape), order=order)
    for mode, norms in enumerate(all_slice_norms(tensor)):
        assert np.allclose(norms, np.linalg.norm(plain.unfold(tensor, mode), axis=1))


SPECTRA = {
    "falling": np.arange(1.0, 201) ** -2,
    "slow": np.linspace(2, 1, 200) ** 6,
    "a cliff": np.r_[np.ones(10), np.linspace(2e-6, 1e-6, 190)],
    "singular": np.r_[np.arange(1.0, 16), np.zeros(185)][::-1],
    "a large mean": np.r_[1e7, np.arange(1.0, 200) ** -2],
}


@pytest.mark.parametrize("name", SPECTRA)
def test_leading_vectors_capture_what_the_best_do(name):
    squares = np.sort(SPECTRA[name])[::-1]
    basis = np.linalg.qr(np.random.default_rng(1).standard_normal((200, 200)))[0]
    matrix = basis * squares @ basis.T
    vectors = leading_spectrum(matrix, 24, 20).vectors[:, :24]
    assert np.allclose(vectors.T @ vectors, np.eye(24), atol=1e-6)
    clear = 10 if name == "a cliff" else 20  # on the floor below it, one direction is as good as another
    missed = squares[:clear].sum() - np.trace(vectors[:, :clear].T @ matrix @ vectors[:, :clear])
    assert missed <= 2e-3 * squares[20:].sum() + 1e-14 * squares.sum()


@pytest.mark.parametrize("wanted", [20, 45, 100])
def test_many_leading_values_are_the_planted_ones(wanted):
    squares = 0.93 ** np.arange(300.0)
    basis = np.linalg.qr(np.random.default_rng(2).standard_normal((300, 300)))[0]
    spectrum = leading_spectrum(basis * squares @ basis.T, wanted, wanted)
    assert len(spectrum.values) < 300  # found by iteration, not by the whole decomposition
    assert np.allclose(spectrum.values[:wanted] ** 2, squares[:wanted], rtol=0.02, atol=0)
    assert np.allclose(spectrum.vectors.T @ spectrum.vectors, np.eye(wanted), atol=1e-6)
