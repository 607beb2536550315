"""The call that programs make."""

from collections.abc import Callable
from typing import Any

from tdviewer.data.intake import as_data, converted
from tdviewer.denoising.denoiser import Denoiser
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.denoising.result import Denoised
from tdviewer.errors import Cancelled, OptionError


def denoise(
    volume: Any,
    region: Any = None,
    noise: Any = None,
    rician: bool = False,
    strength: float = 1.0,
    thorough: bool = False,
    callback: Callable[[float], object] | None = None,
) -> Denoised:
    """Denoise a slice, a volume or a series with small Tucker models, block by block.

    Nothing has to be set. Denoise before any resampling or smoothing: the noise is taken to be white.

    Parameters
    ----------
    volume : Volume, array_like, path or nibabel image
        The first three modes are space, and any others are frames. It is never changed. NaN, infinite and
        masked entries are unknown, and stay so. A voxel that is zero in every frame stays zero.
        A path or an image gets the axes that `load` gives.
    region : array_like, Volume, path or "auto", optional
        A brain mask, which is not zero inside. Nothing outside it counts, and the result is zero there.
    noise : float, array_like, Volume or path, optional
        The noise's standard deviation: a level, or a map of the spatial modes. Left out, a map is estimated.
    rician : bool, default False
        Correct the bias of a magnitude image, in which weak signal reads too high.
    strength : float, default 1
        Filter as if the noise were so many times as strong. Lower keeps more detail, and more noise.
    thorough : bool, default False
        Add a stage on stacks of similar blocks. It leaves less error, and takes several times as long.
    callback : callable, optional
        Called with the share done, from 0 to 1. Return True to cancel.

    Returns
    -------
    Denoised
        The denoised data, the noise map, and how what was removed compares with the noise.

    Raises
    ------
    TdviewerError
        Before any work, if the data or a setting cannot be used, or the memory is too little. Also if the
        callback cancels, since half a result would be mistaken for a whole one.

    References
    ----------
    .. [1] L. De Lathauwer, B. De Moor and J. Vandewalle, "A multilinear singular value decomposition" (2000).

    Examples
    --------
    >>> import numpy as np
    >>> import tdviewer as td
    >>> ball = 100.0 * (np.square(np.indices((32, 32, 32)) - 16).sum(axis=0) < 120)
    >>> clean = td.denoise(ball + np.random.default_rng(0).normal(0, 10, ball.shape))
    >>> round(float(np.median(clean.noise_map))), bool(np.std(clean.data - ball) < 6)
    (10, True)
    """
    if callback is not None and not callable(callback):
        raise OptionError(f"callback must be a function, not {callback!r}.")
    options = DenoiseOptions(strength, rician, thorough)
    volume, region, noise = as_data(volume, region, noise), converted(region), converted(noise)
    denoiser = Denoiser(volume, options, region=region, noise=noise)
    for share in denoiser:
        if callback is not None and callback(share) is True:
            raise Cancelled(f"The denoising was cancelled at {100 * share:.0f} %.")
    return denoiser.result()
