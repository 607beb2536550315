"""Random Tucker tensors whose truth is known."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from tdviewer.data import memory, setting_checks
from tdviewer.data.volume import Volume
from tdviewer.data.wording import shape_text
from tdviewer.errors import OptionError
from tdviewer.tensor.products import multi_product, squared_norm


@dataclass(frozen=True)
class Synthetic:
    """A random Tucker tensor: a Gaussian core times Gaussian factors [1]_, scaled to an RMS of 1.

    Parameters
    ----------
    shape : tuple of int
        The length of each mode; two modes or more.
    ranks : tuple of int
        One rank a mode. None may exceed its mode's length, or the product of the others.
    noise : float, default 0
        The standard deviation of the Gaussian noise that is added.
    outliers : float, default 0
        The share of the entries, from 0 to 1, that then get a gross error.
    outlier_size : float, default 1
        A gross error is a uniform draw from ``-outlier_size`` to ``outlier_size``.
    seed : int, default 0
        Fixes the random draws. The signal depends on `shape`, `ranks` and `seed` alone.

    Raises
    ------
    TdviewerError
        If a setting is out of range, or the ranks do not fit the shape.

    References
    ----------
    .. [1] Shang, Liu and Cheng, "Generalized Higher-Order Tensor Decomposition via Parallel ADMM", AAAI 2014.

    Examples
    --------
    >>> from tdviewer.data.synthetic import Synthetic
    >>> Synthetic((10, 20, 30), ranks=(2, 3, 4), noise=0.1).build().name
    'Synthetic 10x20x30, ranks 2x3x4'
    """

    shape: tuple[int, ...]
    ranks: tuple[int, ...]
    noise: float = 0.0
    outliers: float = 0.0
    outlier_size: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        shape = tuple(setting_checks.whole_number(length, "Each size", 1) for length in self.shape)
        given = (self.ranks,) * len(shape) if isinstance(self.ranks, Integral) else self.ranks
        ranks = tuple(setting_checks.whole_number(rank, "Each rank", 1) for rank in given)
        if len(shape) < 2:
            raise OptionError(f"A tensor needs two or more modes, and this shape has {len(shape)}.")
        if len(ranks) != len(shape):
            raise OptionError(f"The shape {shape_text(shape)} needs {len(shape)} ranks, not {len(ranks)}.")
        for mode, (length, rank) in enumerate(zip(shape, ranks, strict=True), 1):
            others = math.prod(ranks) // rank
            if rank > length:
                raise OptionError(f"Mode {mode} has size {length}, so its rank cannot be {rank}.")
            if rank > others:
                raise OptionError(
                    f"Mode {mode} cannot have rank {rank}: the product of the other ranks is only {others}."
                )
        checked = {
            "shape": shape,
            "ranks": ranks,
            "noise": setting_checks.number(self.noise, "The noise"),
            "outliers": setting_checks.number(self.outliers, "The share of outliers", high=1),
            "outlier_size": setting_checks.number(self.outlier_size, "The size of outliers"),
            "seed": setting_checks.whole_number(self.seed, "The seed"),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def build(self) -> Volume:
        """Draw the tensor. The same recipe always gives the same one.

        Returns
        -------
        Volume
            The float32 data, with the clean signal as its `truth`.

        Raises
        ------
        TdviewerError
            If memory is short.

        Examples
        --------
        >>> from tdviewer.data.synthetic import Synthetic
        >>> volume = Synthetic((10, 20, 30), ranks=(2, 3, 4), noise=0.1).build()
        >>> round(float((volume.data - volume.truth).std()), 2)
        0.1
        """
        name = f"Synthetic {shape_text(self.shape)}, ranks {shape_text(self.ranks)}"
        size = math.prod(self.shape)
        memory.require(size * (24 if self.outliers else 12), f"A {shape_text(self.shape)} tensor")
        signal, noise, spikes = np.random.default_rng(self.seed).spawn(3)
        core = signal.standard_normal(self.ranks, dtype=np.float32)
        factors = [
            signal.standard_normal(sizes, dtype=np.float32)
            for sizes in zip(self.shape, self.ranks, strict=True)
        ]
        truth = np.ascontiguousarray(multi_product(core, factors))
        truth *= math.sqrt(size / squared_norm(truth))
        if self.noise:
            data = noise.standard_normal(self.shape, dtype=np.float32)
            data *= self.noise
            data += truth
        else:
            data = truth.copy()
        add_spikes(data, self.outliers, self.outlier_size, spikes)
        return Volume(data, name=name, truth=truth, file_format="synthetic")


def pick_entries(data: np.ndarray, share: float, random: np.random.Generator) -> np.ndarray:
    """Indices into `data.flat` of exactly that share of the entries, to the nearest one."""
    return random.choice(data.size, round(share * data.size), replace=False, shuffle=False)


def add_spikes(data: np.ndarray, share: float, size: float, random: np.random.Generator) -> None:
    """Move a share of the entries, in place, by uniform draws from -size to size."""
    chosen = pick_entries(data, share, random)
    data.flat[chosen] += random.uniform(-size, size, chosen.size).astype(data.dtype)
