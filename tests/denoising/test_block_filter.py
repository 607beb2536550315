"""The batched, streamed stages against a plain loop over the blocks in float64."""

import itertools
from functools import partial

import numpy as np
import pytest
from scipy.fft import dct
from scipy.stats import rice

import tdviewer as td
from tdviewer.denoising.rician import variance_at, without_bias
from tdviewer.denoising.similar_blocks import most_similar
from tdviewer.denoising.stages import Stage
from tests import references as plain
from tests.phantoms import noisy, phantom, rms


def cosines(length):
    return dct(np.eye(length), norm="ortho", axis=0).T


def gram(block, mode):
    return plain.unfold(block, mode) @ plain.unfold(block, mode).T


def thresholded_cosines(block, _):
    factors = [cosines(length) for length in block.shape]
    return factors, np.abs(plain.project(block, factors)) > 2.7


def thresholded_hosvd(block, _):
    squares, vectors = np.linalg.eigh(gram(block, 3))
    frames = vectors * (squares > (block.shape[3] ** 0.5 + block[..., 0].size ** 0.5) ** 2)
    left = plain.times(block, frames.T, 3)
    factors = [*(np.linalg.eigh(gram(left, mode))[1] for mode in range(3)), frames]
    return factors, np.abs(plain.project(block, factors)) > 2.3


def wiener(_, pilot, half_gain=1):
    factors = []
    for mode, length in enumerate(pilot.shape):
        matrix = gram(pilot, mode)
        ridge = 1 + (mode < 3) * 1e-4 * np.trace(matrix)
        factors.append(np.linalg.qr((matrix + ridge * np.eye(length)) @ cosines(length))[0])
    power = plain.project(pilot, factors) ** 2
    return factors, power / (power + half_gain)


def one_stage(data, pilot, side, stride, model):
    sums, weights = np.zeros_like(data), np.zeros_like(data)
    window = np.einsum("i,j,k", *[np.kaiser(side, 2)] * 3).reshape((side,) * 3 + (1,) * (data.ndim - 3))
    for corner in itertools.product(*({*range(0, n - side, stride), n - side} for n in data.shape[:3])):
        box = tuple(slice(at, at + side) for at in corner)
        mean = data[box].mean()
        factors, gains = model(data[box] - mean, pilot[box] - mean)
        weight = window / (1 + np.sum(gains**2))
        sums[box] += weight * (mean + plain.expand(gains * plain.project(data[box] - mean, factors), factors))
        weights[box] += weight
    return sums / weights


@pytest.mark.parametrize(
    ("shape", "stages"),
    [
        ((17, 22, 19), [(8, 4, thresholded_cosines), (6, 4, wiener), (5, 3, wiener)]),
        (
            (13, 11, 14, 9),
            [(6, 3, thresholded_hosvd), (5, 3, wiener), (4, 3, partial(wiener, half_gain=0.5))],
        ),
    ],
    ids=["a volume", "a series"],
)
def test_the_result_is_that_of_the_recipe_done_block_by_block(shape, stages):
    data = noisy(phantom(shape)[0], 7).astype(np.float64)
    expected = data / 7
    for stage in stages:
        expected = one_stage(data / 7, expected, *stage)
    assert rms(td.denoise(data, noise=7).data / 7 - expected) < 2e-3


def test_the_most_similar_blocks_are_found():
    image = np.random.default_rng(0).random((9, 12, 11), np.float32)
    corners = np.array([[0, 3, 5], [0, 4, 8], [7, 3, 0]])
    found = most_similar(image, corners, (4, 4, 4), Stage(4, 3, stack=6, search=2), 6)
    blocks = np.lib.stride_tricks.sliding_window_view(image, (4, 4, 4))
    for corner, stack in zip(corners.T, found.transpose(1, 2, 0), strict=True):
        near = [at for at in np.ndindex(blocks.shape[:3]) if np.abs(at - corner).max() <= 2]
        near.sort(key=lambda at, own=blocks[tuple(corner)]: np.square(blocks[at] - own).sum())
        assert list(map(tuple, stack)) == near[:6]


def test_the_rician_moments_are_scipys():
    signal = np.array([0.5, 1, 2, 5, 20])
    mean, variance = rice.stats(signal)
    assert variance_at(mean) == pytest.approx(variance, rel=1e-3)
    assert without_bias(3 * mean, np.full(5, 3.0)) == pytest.approx(3 * signal, rel=2e-3)
    assert without_bias(np.array([1.2, -1, 0, 4]), np.array([1, 1, 0, 0])).tolist() == [0, 0, 0, 4]
