"""Zarr folders that are scaled, sparse or damaged. test_blocks.py has the ordinary ones."""

import numpy as np
import pytest
import zarr

from tdviewer.data.load import load, open_blocks
from tdviewer.errors import DataError

STORED = np.array([[100, 0], [300, -9999]])
XARRAY = {"_ARRAY_DIMENSIONS": ["y", "x"]}


@pytest.mark.parametrize(
    ("dtype", "attributes", "fill", "expected"),
    [
        ("i2", {"scale_factor": 0.01, "add_offset": 280, "_FillValue": -9999}, 0, [281, 280, 283, np.nan]),
        ("i2", {"scale_factor": 2, **XARRAY}, -9999, [200, 0, 600, np.nan]),
        ("f4", {"missing_value": [100, 300]}, 0, [np.nan, 0, np.nan, -9999]),
        ("f8", {"_FillValue": "AAAAAICHw8A="}, 0, [100, 0, 300, np.nan]),
        ("i2", XARRAY, 0, [100, 0, 300, -9999]),
        ("i2", {}, -9999, [100, 0, 300, -9999]),
    ],
)
def test_scaling_and_missing_values_whole_and_by_blocks(dtype, attributes, fill, expected, tmp_path):
    options = {"dtype": dtype, "attributes": attributes, "fill_value": fill, "zarr_format": 2}
    zarr.create_array(tmp_path, shape=(2, 2), **options)[:] = STORED
    np.testing.assert_array_equal(load(tmp_path).data.ravel(), expected)
    np.testing.assert_array_equal(open_blocks(tmp_path, None).data[:, :].ravel(), expected)


@pytest.mark.parametrize("options", [{"zarr_format": 2}, {}, {"shards": (4, 6)}])
def test_of_a_million_chunks_only_those_that_exist_are_looked_at(options, tmp_path):
    array = zarr.create_array(
        tmp_path, shape=(2001, 3001), chunks=(2, 3), dtype="i2", fill_value=7, **options
    )
    expected = np.full(array.shape, 7)
    for box in (np.s_[11:13, 2:4], np.s_[-2:, -2:]):
        array[box] = expected[box] = STORED
    np.testing.assert_array_equal(load(tmp_path).data, expected)


@pytest.mark.parametrize(("version", "codec"), [(2, {"id": "blosc"}), (3, zarr.codecs.BloscCodec())])
def test_a_cut_chunk_never_reaches_blosc(version, codec, tmp_path):
    zarr.create_array(tmp_path, shape=(2, 2), dtype="i2", zarr_format=version, compressors=codec)[:] = STORED
    np.testing.assert_array_equal(load(tmp_path).data, STORED)
    chunk = tmp_path / ("0.0" if version == 2 else "c/0/0")
    chunk.write_bytes(chunk.read_bytes()[:-1])
    with pytest.raises(DataError, match="cut short"):
        load(tmp_path)
