"""Files read a block at a time, against nibabel and NumPy reading them whole."""

import gzip
import json
import shlex

import nibabel as nib
import numpy as np
import pytest
import zarr

import tdviewer as td
from tdviewer.data import cluster_extra, memory
from tdviewer.data.formats.common import voxel_blocks
from tdviewer.data.formats.common.voxel_blocks import VoxelBlocks, unpacked
from tdviewer.data.formats.nifti import read_header
from tdviewer.data.formats.zarr_store import ZarrBlocks
from tdviewer.data.load import open_blocks
from tests.data.scans import ORDERS, nibabel_values, saved, scan, values, with_header


def assert_blocks(tensor, expected):
    random = np.random.default_rng(0)
    assert tensor.shape == expected.shape
    for _ in range(6):
        ends = [sorted(random.choice(n + 1, 2, replace=False)) for n in expected.shape]
        index = tuple(slice(None) if random.random() < 0.4 else slice(*pair) for pair in ends)
        np.testing.assert_allclose(tensor[index], expected[index], rtol=1e-6)


@pytest.mark.parametrize("gap", [0, 12, 256])
def test_every_storage_order_of_a_scaled_series(gap, tmp_path, monkeypatch):
    monkeypatch.setattr(voxel_blocks, "_WORTH_A_SEEK", gap)
    image = scan(values((5, 6, 7, 1, 4)))
    for order in ORDERS[gap % 5 :: 3]:
        path = with_header(saved(image.as_reoriented(order), tmp_path / "a.nii"), scl_slope=0.3, scl_inter=-2)
        assert_blocks(open_blocks(path, None).data, nibabel_values(path)[0])


def test_other_byte_orders_types_and_formats(tmp_path):
    data = values()
    big_endian = nib.Nifti2Image(data, np.diag([-1, 1, 1, 1]), nib.Nifti2Header(endianness=">"))
    for name, image in {
        "big.nii": big_endian,
        "complex.nii": scan(data * (3 + 4j)),
        "slice.nii": scan(data[..., 0]),
        "pair.img": scan(data, kind=nib.Nifti1Pair),
    }.items():
        path = saved(image, tmp_path / name)
        assert_blocks(open_blocks(path, None).data, nibabel_values(path)[0])
    path = saved(scan(data, kind=nib.MGHImage), tmp_path / "free.mgh")
    assert_blocks(open_blocks(path, None).data, td.load(path).data)
    for array in (data.astype(">f8"), np.asfortranarray(data), data > 60):
        np.save(tmp_path / "a.npy", array)
        assert_blocks(open_blocks(tmp_path / "a.npy", None).data, array.astype(float))


def test_a_file_that_shrinks_or_vanishes_is_named(tmp_path):
    path = saved(scan(), tmp_path / "a.nii")
    tensor, everything = open_blocks(path, None).data, (slice(None),) * 3
    path.write_bytes(path.read_bytes()[:-2])
    with pytest.raises(td.TdviewerError, match="cut short"):
        tensor[everything]
    path.unlink()
    with pytest.raises(td.TdviewerError, match="Every worker must see it"):
        tensor[everything]


def test_a_packed_file_is_unpacked_checked_and_removed(tmp_path):
    path, scratch = saved(scan(values((20, 20, 20))), tmp_path / "a.nii.gz"), tmp_path / "scratch"
    scratch.mkdir()
    with unpacked(read_header(path), scratch) as plain:
        assert_blocks(VoxelBlocks(plain), nibabel_values(path)[0])
    header, good = read_header(path), path.read_bytes()
    for content, message in [
        (good[:-8] + bytes(4) + good[-4:], "checksum"),
        (gzip.compress(gzip.decompress(good)[:-2]), "cut short"),
    ]:
        path.write_bytes(content)
        with pytest.raises(td.TdviewerError, match=message), unpacked(header, scratch):
            pass
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_arrays_and_groups(version, tmp_path):
    data, path = values(), tmp_path / "a.zarr"
    group = zarr.open_group(path, mode="w", zarr_format=version)
    group.create_array("scans/one", data=data, chunks=(4, 3, 5))
    assert_blocks(ZarrBlocks(path, None), data)
    group.create_array("two", data=data / 2)
    with pytest.raises(td.TdviewerError, match=r"holds 2 arrays(.|\n)*scans/one: 6x7x8"):
        td.load(path)
    np.testing.assert_array_equal(td.load(path, "two").data, data / 2)
    np.testing.assert_array_equal(td.load(path / "scans" / "one").data, data)


def test_bad_zarr_folders(tmp_path):
    path = tmp_path / "a.zarr"
    zarr.create_array(path, data=values(), zarr_format=2)
    (path / "0.0.0").write_bytes(b"damaged")
    with pytest.raises(td.TdviewerError, match="Cannot read the Zarr folder"):
        td.load(path)
    described = json.loads((path / ".zarray").read_text())
    for change in ({"filters": [{"id": "pickle"}]}, {"compressor": {"id": "pickle"}}):
        (path / ".zarray").write_text(json.dumps(described | change))
        with pytest.raises(td.TdviewerError, match="pickle"):
            td.load(path)
    (path / ".zarray").write_text("{")
    with pytest.raises(td.TdviewerError, match="Cannot read the Zarr folder"):
        td.load(path)


def test_a_file_too_large_is_answered_with_the_command(tmp_path, monkeypatch):
    path = saved(scan(), tmp_path / "Ann's $scan; 1.nii.gz")
    np.savez(tmp_path / "a.npz", values())
    volume = td.load(path)
    monkeypatch.setattr(memory, "_NOT_WORTH_ASKING", 0)
    monkeypatch.setattr(memory, "available", lambda: 100)
    command = ["tdviewer", "decompose", str(path), "-o", "Ann's $scan; 1_model.npz", "--cluster", "local"]
    for attempt in (lambda: td.load(path), lambda: td.decompose(volume)):
        with pytest.raises(memory.NotEnoughMemory) as caught:
            attempt()
        assert shlex.split(str(caught.value).split(" run: ")[1]) == command
    with pytest.raises(memory.NotEnoughMemory, match="or Zarr it could be read"):
        td.load(tmp_path / "a.npz")
    monkeypatch.setattr(cluster_extra, "find_spec", lambda name: None)
    with pytest.raises(memory.NotEnoughMemory, match="install Dask"):
        td.load(path)
