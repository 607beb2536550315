"""How near an estimate is to a reference: relative error, PSNR, SSIM, and the error slice by slice."""

import math
from dataclasses import dataclass

import numpy as np

from tdviewer.tensor.layout import Array, other_modes, packed
from tdviewer.tensor.prepare import power_of_two, result_type
from tdviewer.tensor.products import slice_norms, squared_distance, squared_norm
from tdviewer.tensor.region import Confined
from tdviewer.tensor.tucker import Tucker

_SSIM_WIDTH = 7  # scikit-image's default, so that figures compare
_SSIM_MODES = 3  # a series is judged frame by frame


@dataclass(frozen=True)
class Quality:
    """PSNR is in dB, and like SSIM takes the reference's range (largest less smallest) as its peak."""

    relative_error: float
    psnr: float
    ssim: float


def measure(estimate: Tucker | Array, reference: Array, foreground: Array | None = None) -> Quality:
    """The three measures, over the entries that are finite in both, and inside the model's region.

    PSNR and SSIM also keep to the `foreground`: the air round a head is easy, and would flatter them.
    """
    estimate, reference, counted, _ = _aligned(estimate, reference)
    if not counted.any():
        return Quality(math.nan, math.nan, math.nan)
    residual, total = squared_distance(estimate, reference), squared_norm(reference)
    error = math.sqrt(residual / total) if total else (math.inf if residual else 0.0)
    if foreground is not None and (tissue := counted & foreground).any():
        counted, residual = tissue, squared_distance(estimate, reference, tissue)
    span = float(reference.max(where=counted, initial=-np.inf) - reference.min(where=counted, initial=np.inf))
    peak = span or 1.0
    psnr = 10 * math.log10(peak**2 * np.count_nonzero(counted) / residual) if residual else math.inf
    return Quality(error, psnr, _ssim(estimate, reference, counted, peak))


def slice_errors(estimate: Tucker | Array, reference: Array, mode: int) -> Array:
    """The RMS error of each slice across a mode; NaN for a slice with nothing known."""
    estimate, reference, counted, scale = _aligned(estimate, reference)
    counts = counted.sum(axis=other_modes(counted.ndim, mode))
    errors = scale * slice_norms(estimate - reference, mode) / np.sqrt(np.maximum(counts, 1))
    return np.where(counts > 0, errors, np.nan)


def _aligned(estimate: Tucker | Array, reference: Array) -> tuple[Array, Array, Array, float]:
    """Copies of both near unit size, zero where not counted; what is counted; and the scale taken out."""
    reference = packed(reference, result_type(reference.dtype))
    whole = packed(estimate.to_tensor() if isinstance(estimate, Tucker) else estimate, like=reference)
    counted = np.isfinite(reference) & np.isfinite(whole)
    if isinstance(estimate, Confined):
        counted &= estimate.region
    scale = power_of_two(float(np.abs(reference).max(where=counted, initial=0)))
    first, second = np.zeros_like(reference), np.zeros_like(reference)
    np.divide(whole, scale, out=first, where=counted, casting="same_kind")
    np.divide(reference, scale, out=second, where=counted)
    return first, second, counted, scale


def _ssim(estimate: Array, reference: Array, counted: Array, peak: float) -> float:
    """The mean structural similarity (Wang et al. 2004) over whole windows of 7 entries a side."""
    from scipy.ndimage import uniform_filter

    widths = [
        _SSIM_WIDTH if mode < _SSIM_MODES and length >= _SSIM_WIDTH else 1
        for mode, length in enumerate(reference.shape)
    ]
    inner = tuple(slice(w // 2, n - w // 2) for w, n in zip(widths, reference.shape, strict=True))
    if not counted[inner].any():
        return math.nan

    def local(values: Array) -> Array:
        if values.flags.c_contiguous:
            return np.asarray(uniform_filter(values, widths)[inner])
        return np.asarray(uniform_filter(values.T, widths[::-1]).T[inner])

    # Variances are differences of squares, which an offset would swamp in float32.
    offset = float(reference.mean(where=counted, dtype=np.float64))
    first, second = estimate - offset, reference - offset
    mean_first, mean_second = local(first), local(second)
    unbiased = math.prod(widths) / max(math.prod(widths) - 1, 1)
    spread = unbiased * (local(first * first + second * second) - mean_first**2 - mean_second**2)
    shared = unbiased * (local(first * second) - mean_first * mean_second)
    mean_first += offset
    mean_second += offset
    small, large = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    brightness = (2 * mean_first * mean_second + small) / (mean_first**2 + mean_second**2 + small)
    similarity = brightness * (2 * shared + large) / (spread + large)
    return float(similarity.mean(where=counted[inner], dtype=np.float64))
