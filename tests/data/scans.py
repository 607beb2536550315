"""Small scans for tests, written by nibabel."""

import itertools

import nibabel as nib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tdviewer.data.save import save_array

ORDERS = [
    np.column_stack([axes, signs])
    for axes in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
]
OBLIQUE = nib.affines.from_matvec(
    Rotation.from_euler("xyz", [10, -7, 15], degrees=True).as_matrix() * [1.0, 1.5, 2.5], [-12.0, 8.0, 30.0]
)


def values(shape=(6, 7, 8), dtype=np.int16, seed=0):
    return np.random.default_rng(seed).integers(1, 120, shape).astype(dtype)


def scan(data=None, affine=OBLIQUE, kind=nib.Nifti1Image):
    return kind(values() if data is None else data, affine)


def saved(image, path):
    nib.save(image, path)
    return path


def with_header(path, **fields):
    """Change fields of a plain .nii in place, past nibabel's checks."""
    content = path.read_bytes()
    header = nib.Nifti1Header(content[:348], check=False)
    for name, value in fields.items():
        header[name] = value
    path.write_bytes(header.binaryblock + content[348:])
    return path


def nibabel_values(path):
    """The canonical array and affine by nibabel alone."""
    image = nib.load(path)
    stored = np.asanyarray(image.dataobj)
    if stored.dtype.names:
        stored = 0.299 * stored["R"] + 0.587 * stored["G"] + 0.114 * stored["B"]
    stored = np.atleast_3d(np.abs(stored) if np.iscomplexobj(stored) else stored)
    canonical = nib.as_closest_canonical(nib.Nifti1Image(stored, image.affine))
    further = tuple(axis for axis in range(3, stored.ndim) if stored.shape[axis] == 1)
    return np.asarray(canonical.dataobj).squeeze(further), canonical.affine


def equals_and_overlays(volume, stored, affine, folder, time_step=None):
    """The volume is that array at that place, and so is a file saved from it, as nibabel reads that."""
    canonical = nib.as_closest_canonical(nib.Nifti1Image(np.asarray(stored, np.float32), affine))
    np.testing.assert_allclose(volume.data, canonical.get_fdata().reshape(volume.shape), rtol=2e-7)
    assert volume.shape[:3] == canonical.shape[:3]
    assert volume.data.flags.f_contiguous and volume.data.flags.writeable
    np.testing.assert_allclose(volume.affine, canonical.affine, atol=1e-4)
    assert volume.geometry.time_step == pytest.approx(time_step)
    save_array(folder / "out.nii", volume.data, volume.geometry)
    out = nib.load(folder / "out.nii", mmap=False)
    assert out.shape == stored.shape
    np.testing.assert_allclose(out.dataobj, stored, rtol=2e-7)
    np.testing.assert_allclose(out.affine, affine, atol=1e-4)
    assert time_step is None or out.header.get_zooms()[3] == pytest.approx(time_step)
    return out
