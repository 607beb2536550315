"""Less error than plain references leave, a true noise map, no harm, and signal that survives."""

from functools import cache

import numpy as np
import pytest
from skimage.restoration import denoise_nl_means

import tdviewer as td
from tdviewer.data.samples import DEFAULT_SAMPLE, SAMPLES
from tdviewer.denoising.denoiser import Denoiser
from tdviewer.denoising.options import DenoiseOptions
from tests.phantoms import noisy, phantom, rms


@cache
def brain():
    return td.load(SAMPLES[DEFAULT_SAMPLE].path).data


def crop():
    return brain()[30:78, 70:118, 70:110]


def series(frames):
    """Three compartments that dim at rates of their own."""
    anatomy = brain()[50:106:2, 70:126:2, 70:102:2]
    parts = np.stack([np.exp(-(((anatomy - level) / 40) ** 2)) for level in (40, 110, 170)], axis=-1)
    return np.float32(400 * parts @ np.random.default_rng(2).uniform(0.2, 1, (3, frames)))


def local_pca(data, sigma):
    """Each cube's voxels-by-frames matrix, truncated at the noise's edge: what MP-PCA does."""
    sums, counts = np.zeros_like(data), np.zeros_like(data)
    for corner in np.ndindex(*(length // 2 - 1 for length in data.shape[:3])):
        box = tuple(slice(2 * at, 2 * at + 4) for at in corner)
        left, values, right = np.linalg.svd(data[box].reshape(64, -1), full_matrices=False)
        values *= values > sigma * (8 + data.shape[3] ** 0.5)
        sums[box] += (left * values @ right).reshape(data[box].shape)
        counts[box] += 1
    return sums / counts


@pytest.mark.parametrize("sigma", [5, 20])
def test_a_head_ends_nearer_the_truth_than_non_local_means_or_a_global_model(sigma):
    data = noisy(crop(), sigma)
    result = td.denoise(data)
    error = rms(result.data - crop())
    peer = min(rms(denoise_nl_means(data, 3, 2, h * sigma, sigma=sigma) - crop()) for h in (0.6, 0.8, 1.0))
    assert error < 0.95 * peer
    assert error < 0.85 * rms(td.decompose(data).to_tensor() - crop())
    assert rms(td.denoise(data, thorough=True).data - crop()) < 0.93 * error
    assert result.residual_ratio == pytest.approx(rms((data - result.data) / result.noise_map), rel=0.03)
    assert "about the noise" in str(result.verdict)
    assert not result.notes


@pytest.mark.parametrize("frames", [2, 7, 40])
def test_a_series_ends_nearer_the_truth_than_local_pca(frames):
    clean = series(frames)
    data = noisy(clean, 20)
    assert rms(td.denoise(data).data - clean) < 0.88 * rms(local_pca(data, 20) - clean)


def test_more_frames_than_a_block_has_voxels():
    clean = series(260)[:10, :10, :7]
    result = td.denoise(noisy(clean, 20))
    assert np.median(result.noise_map) == pytest.approx(20, rel=0.03)
    assert rms(result.data - clean) < 0.2 * 20


@pytest.mark.parametrize("part", [np.s_[:, :, 90], np.s_[90:91], np.s_[30:150, 40:170, 60:120:8]], ids=str)
def test_a_slice_and_thick_slices(part):
    clean = brain()[part]
    assert rms(td.denoise(noisy(clean, 12)).data - clean) < 0.55 * 12


@pytest.mark.parametrize("rician", [False, True])
@pytest.mark.parametrize("name", ["a head", "3 frames", "14 frames"])
def test_a_noise_that_varies_is_mapped_within_a_tenth(name, rician):
    clean = crop() if name == "a head" else series(int(name.split()[0]))
    sigma = np.broadcast_to(np.linspace(12, 30, len(clean), dtype=np.float32)[:, None, None], clean.shape[:3])
    data = noisy(clean, sigma.reshape(sigma.shape + (1,) * (clean.ndim - 3)), rician)
    assert np.median(np.abs(td.denoise(data, rician=rician).noise_map / sigma - 1)) < 0.1


def test_the_rician_bias_of_weak_signal_is_taken_out():
    clean = np.full((24, 24, 24, 10), 15, np.float32)
    data = noisy(clean, 10, rician=True)
    assert td.denoise(data).data.mean() > 18
    assert td.denoise(data, rician=True).data.mean() == pytest.approx(15, rel=0.05)


@pytest.mark.parametrize("sigma", [0.5, 1])
@pytest.mark.parametrize(
    "part", [np.s_[::2, ::2, 40:140:2], np.s_[30:150, 40:170, ::10]], ids=["2 mm", "thick"]
)
def test_no_harm_is_done_where_there_is_next_to_no_noise(part, sigma):
    clean = brain()[part]
    data, inside = noisy(clean, sigma), clean > 20
    assert rms((td.denoise(data).data - clean)[inside]) <= rms((data - clean)[inside])


@pytest.mark.parametrize(
    "name", ["fmri_noform.nii.gz", "fmri_scaled.nii", "fmri_nih_ge.nii", "five_d.nii.gz"]
)
def test_no_harm_is_done_to_one_frame_of_a_real_series(name, real_data):
    data = td.load(real_data / name).data
    others = np.delete(data, 2, axis=3).mean(axis=3)
    inside = others > 0.15 * others.max()
    assert rms((td.denoise(data[..., 2]).data - others)[inside]) <= 1.1 * rms((data[..., 2] - others)[inside])


def test_anatomy_that_hides_the_noise_is_said_to():
    data = noisy(brain()[::3, ::3, ::8], 0.3)
    assert "hides the noise" in td.denoise(data).notes[0]
    lent = Denoiser(data, DenoiseOptions()).found_noise()
    assert "hides the noise" in Denoiser(data, DenoiseOptions(strength=2), noise=lent).result().notes[0]


def test_noise_that_is_not_white_is_said_to_be():
    noise = 20 * np.random.default_rng(0).standard_normal(series(12).shape)
    result = td.denoise(series(12) + noise + np.roll(noise, 1, axis=0))
    assert "not white" in result.notes[0]
    assert "Doubtful" in str(result.verdict)


def test_a_small_lesion_keeps_its_contrast():
    data, lesions = noisy(crop(), 10), np.zeros(crop().shape, np.float32)
    for x, y, z in np.ndindex(3, 3, 3):
        lesions[5 + 14 * x :, 6 + 13 * y :, 4 + 13 * z :][:3, :3, :3] = 40
    assert (td.denoise(data + lesions).data - td.denoise(data).data)[lesions > 0].mean() > 0.8 * 40


def test_a_weak_response_survives():
    data = noisy(np.repeat(phantom((24, 24, 14))[0][..., None], 60, axis=3), 3)
    active, on = np.zeros(data.shape[:3], bool), np.arange(60) // 10 % 2 == 1
    active[4:7, 5:8, 5:8] = active[15:19, 4:8, 4:8] = active[5:9, 14:18, 6:10] = active[16:19, 16:19, 5:8] = (
        True
    )
    change = (td.denoise(data + np.float32(3 * active[..., None] * on)).data - td.denoise(data).data)[active]
    assert change[:, on].mean() - change[:, ~on].mean() > 0.8 * 3
