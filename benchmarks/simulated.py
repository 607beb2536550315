"""Scans whose truth is known, made from the sample brain, and the kinds of noise that are added to them."""

import itertools

import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.measuring import sample_brain

NOISE_KINDS = ("level", "varying", "Rician")


def with_noise(clean: np.ndarray, level: float, kind: str, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The noisy scan, and its true noise map. A varying one is 2.5 times as high in the middle as far out."""
    sigma = np.full(clean.shape[:3], level, np.float32)
    if kind == "varying":
        axes = np.ix_(*(np.linspace(-1, 1, length) for length in sigma.shape))
        sigma *= (1 + 1.5 * np.exp(-2 * sum(axis**2 for axis in axes))) / 2
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *clean.shape), np.float32)
    spread = sigma.reshape(sigma.shape + (1,) * (clean.ndim - 3))
    noisy = clean + spread * real
    return np.asfortranarray(np.hypot(noisy, spread * imaginary) if kind == "Rician" else noisy), sigma


def diffusion_series(volumes: int, most_b: float = 2.0) -> np.ndarray:
    """A part of a brain at 2 mm, with fibres that wander through its white matter. b is in ms/µm²."""
    random, anatomy = np.random.default_rng(1), sample_brain()[30:150:2, 50:170:2, 60:120:2]
    white, fluid = np.clip((anatomy - 110) / 50, 0, 1), np.clip((70 - anatomy) / 40, 0, 1)
    fibres = gaussian_filter(random.standard_normal((*anatomy.shape, 3)), (2.5, 2.5, 2.5, 0))
    gradients = random.standard_normal((volumes, 3))
    fibres, gradients = (each / np.linalg.norm(each, axis=-1, keepdims=True) for each in (fibres, gradients))
    b = np.where(np.arange(volumes) % 30 == 0, 0, most_b * (1 + np.arange(volumes) % 2) / 2)
    diffusivity = 0.8 + 2 * fluid[..., None] + 1.3 * white[..., None] * ((fibres @ gradients.T) ** 2 - 1 / 3)
    unweighted = (anatomy > 15) * (800 + 500 * fluid - 200 * white)
    return (unweighted[..., None] * np.exp(-b * diffusivity)).astype(np.float32)


def spots(shape: tuple[int, ...], sides: tuple[int, ...]) -> np.ndarray:
    """Small cubes of these sides in turn, eleven voxels apart."""
    marks = np.zeros(shape, bool)
    corners = itertools.product(*(range(4, length - 7, 11) for length in shape))
    for corner, side in zip(corners, itertools.cycle(sides)):
        marks[tuple(slice(at, at + side) for at in corner)] = True
    return marks
