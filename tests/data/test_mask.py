import numpy as np
import pytest

from tdviewer.data.load import load
from tdviewer.data.mask import load_mask
from tdviewer.data.volume import Volume
from tdviewer.errors import DataError
from tests.data.scans import OBLIQUE, ORDERS, saved, scan, values

KNOWN = values() > 40


@pytest.fixture
def series(tmp_path):
    return load(saved(scan(values((6, 7, 8, 3))).as_reoriented(ORDERS[13]), tmp_path / "data.nii"))


def test_one_mask_in_another_storage_order_serves_every_frame(series, tmp_path):
    path = saved(scan(KNOWN * np.uint8(255)).as_reoriented(ORDERS[42]), tmp_path / "mask.nii")
    np.testing.assert_array_equal(load_mask(path, series), np.stack([KNOWN] * 3, axis=-1), strict=True)


def test_an_array_as_mask_and_a_scan_as_the_mask_of_an_array(tmp_path):
    data = Volume(values(dtype=np.float32))
    np.save(tmp_path / "mask.npy", np.where(KNOWN, 1.0, np.nan))
    np.testing.assert_array_equal(load_mask(tmp_path / "mask.npy", data), KNOWN)
    path = saved(scan(KNOWN.astype(np.uint8), None), tmp_path / "mask.nii")
    np.testing.assert_array_equal(load_mask(path, data), KNOWN)


@pytest.mark.parametrize(
    ("known", "affine", "message"),
    [
        (KNOWN[1:], OBLIQUE, "is 5x7x8, and the data is 6x7x8x3"),
        (KNOWN, OBLIQUE + np.eye(4, k=3) * 2, "geometry: its voxels lie up to 2 mm"),
        (KNOWN & False, OBLIQUE, "nothing known"),
    ],
)
def test_a_mask_that_does_not_fit_is_refused(known, affine, message, series, tmp_path):
    with pytest.raises(DataError, match=message):
        load_mask(saved(scan(known.astype(np.uint8), affine), tmp_path / "mask.nii"), series)
