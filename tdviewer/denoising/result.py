"""What a denoising leaves."""

import os
from dataclasses import dataclass

from tdviewer.data.geometry import Geometry
from tdviewer.data.gradients import save_with_gradients
from tdviewer.data.volume import Gradients
from tdviewer.data.wording import shape_text
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.notebook import card
from tdviewer.solvers.verdict import Verdict, denoising_verdict
from tdviewer.tensor.estimate.residual_ratio import Removal
from tdviewer.tensor.layout import Array


@dataclass(frozen=True, eq=False)
class Denoised:
    """A denoised scan, with the noise that was found in it.

    `denoise` makes one. It is frozen.

    Attributes
    ----------
    data : ndarray
        Of the input's shape. float64 stays float64, and all else is float32. Unknown voxels are NaN, and
        those outside the region zero.
    noise_map : ndarray
        The noise's standard deviation at each voxel, as it was found or given. It has the shape of the
        spatial modes, and does not depend on the strength.
    seconds : float
        The time that the work took.
    notes : tuple of str
        What was assumed, and what to doubt, as sentences.
    region : ndarray or None
        True inside the region, with the shape of the data. None if none was given.

    Examples
    --------
    >>> import numpy as np
    >>> import tdviewer as td
    >>> clean = td.denoise(np.random.default_rng(0).normal(100, 5, (24, 24, 24, 3)))
    >>> clean.data.shape, clean.noise_map.shape
    ((24, 24, 24, 3), (24, 24, 24))
    """

    data: Array
    noise_map: Array
    options: DenoiseOptions
    removal: Removal
    seconds: float
    notes: tuple[str, ...] = ()
    region: Array | None = None
    geometry: Geometry | None = None
    gradients: Gradients | None = None

    def __repr__(self) -> str:
        figures = f"noise {self.removal.noise or 0:.3g}, residual ratio {self.residual_ratio:.2f}"
        return f"<Denoised: {shape_text(self.data.shape)}, {figures}>"

    def _repr_html_(self) -> str:
        facts = {
            "Shape": shape_text(self.data.shape),
            "Noise": f"{self.removal.noise or 0:.3g}, the map's median",
            "Time": f"{self.seconds:.3g} s",
            "Verdict": str(self.verdict),
        }
        return card("Denoised", facts, self.notes, self.data, self.geometry)

    @property
    def residual_ratio(self) -> float:
        """The RMS of what was removed over the noise map, in the region or foreground: over 1 is signal."""
        return self.removal.ratio or 0.0

    @property
    def verdict(self) -> Verdict:
        """The residual ratio in words, when it is printed. The words may change."""
        return denoising_verdict(self.removal, self.options.strength, is_scan=self.geometry is not None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the denoised data, so that it overlays its source.

        The source's b-values and directions go beside a NIfTI file, as .bval and .bvec under its name.

        Parameters
        ----------
        path : str or path-like
            A name that ends in .nii, .nii.gz or .npy.

        Raises
        ------
        TdviewerError
            If the suffix is another, or the file cannot be written. An older file then stays whole.

        Examples
        --------
        >>> import numpy as np
        >>> import tdviewer as td
        >>> td.denoise(np.random.default_rng(0).normal(100, 5, (16, 16, 16))).save("clean.nii.gz")
        >>> td.load("clean.nii.gz").shape
        (16, 16, 16)
        """
        save_with_gradients(path, self.data, self.geometry, self.gradients)
