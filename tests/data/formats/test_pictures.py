"""TIFF stacks and folders of slices."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from tdviewer.data import memory
from tdviewer.data.load import load
from tdviewer.errors import DataError, SeveralSeries
from tests.data.scans import equals_and_overlays, values

pytestmark = pytest.mark.usefixtures("in_one_process")
PAGES = values((12, 7, 6), np.uint16) * 500
UPRIGHT = np.diag([1.0, -1, 1, 1])


def by_pillow(path, pages, **options):
    first, *rest = map(Image.fromarray, pages)
    first.save(path, save_all=True, append_images=rest, **options)


def one_by_one(path, pages):
    with tifffile.TiffWriter(path) as file:
        for page in pages:
            file.write(page)


def slices(folder, pages=PAGES, name="s{}.png"):
    folder.mkdir(exist_ok=True)
    for number, page in enumerate(pages, 1):
        Image.fromarray(page).save(folder / name.format(number))
    return folder


WRITERS = {
    "plain": tifffile.imwrite,
    "tiled": lambda path, pages: tifffile.imwrite(
        path, pages, bigtiff=True, byteorder=">", compression="zlib", tile=(16, 16)
    ),
    "one by one": one_by_one,
    "LZW": lambda path, pages: by_pillow(path, pages, compression="tiff_lzw"),
    "PackBits": lambda path, pages: by_pillow(path, pages, compression="packbits"),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_a_stack_however_it_was_written(writer, dtype, tmp_path):
    WRITERS[writer](tmp_path / "a.tif", PAGES.astype(dtype))
    volume = load(tmp_path / "a.tif")
    equals_and_overlays(volume, PAGES.astype(dtype).T, UPRIGHT, tmp_path)
    assert not volume.geometry.oriented
    assert "no voxel size" in volume.notes[0]


@pytest.mark.parametrize("writer", WRITERS)
def test_a_cut_stack_is_never_taken_for_a_shorter_one(writer, tmp_path):
    WRITERS[writer](tmp_path / "a.tif", PAGES)
    content = (tmp_path / "a.tif").read_bytes()
    for length in range(100, len(content), 97):
        (tmp_path / "a.tif").write_bytes(content[:length])
        try:
            np.testing.assert_array_equal(load(tmp_path / "a.tif").data, PAGES.T[:, ::-1])
        except DataError as error:
            assert "damaged" in str(error)


@pytest.mark.parametrize("dtype", ["i1", "<i2", ">i2", ">u2", "<f4", ">f4", "<f8"])
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
def test_what_pillow_decodes_in_tifffiles_place_is_right_or_refused(
    dtype, photometric, tmp_path, monkeypatch
):
    pages = (values((5, 7, 6)) - 60).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", pages, compression="zlib", photometric=photometric)
    monkeypatch.setattr(tifffile.TIFF, "DECOMPRESSORS", {})
    try:
        np.testing.assert_array_equal(load(tmp_path / "a.tif").data, pages.T[:, ::-1])
    except DataError as error:
        assert "imagecodecs" in str(error)


def test_the_sizes_and_axes_of_imagej_and_ome(tmp_path):
    stored, path = values((3, 5, 2, 7, 6), np.uint16), tmp_path / "a.tif"
    expected, affine = stored.transpose(4, 3, 1, 0, 2), np.diag([0.5, -0.25, 2, 1])
    stated = {"axes": "TZCYX", "unit": "mm", "spacing": 2, "finterval": 1.5}
    tifffile.imwrite(path, stored, imagej=True, resolution=(2, 4), metadata=stated)
    equals_and_overlays(load(path), expected, affine, tmp_path, 1.5)
    sizes = {"PhysicalSizeX": 500, "PhysicalSizeY": 250, "PhysicalSizeZ": 2, "PhysicalSizeZUnit": "mm"}
    stated = {"axes": "CZTYX", "TimeIncrement": 1.5, **sizes}
    tifffile.imwrite(path, stored.swapaxes(0, 2), ome=True, photometric="minisblack", metadata=stated)
    equals_and_overlays(load(path), expected, affine, tmp_path, 1.5)
    tifffile.imwrite(path, stored[:, 0, 0], imagej=True, metadata={"axes": "TYX", "finterval": 1.5})
    equals_and_overlays(load(path), expected[:, :, :1, :, 0], UPRIGHT, tmp_path, 1.5)


@pytest.mark.parametrize(("unit", "count", "edge"), [("cm", 40, 0.25), ("inch", 50.8, 0.5), ("inch", 300, 1)])
def test_a_plain_resolution_counts_unless_it_is_a_printers(unit, count, edge, tmp_path):
    by_pillow(tmp_path / "a.tif", PAGES, resolution=count, resolution_unit=2 if unit == "inch" else 3)
    assert load(tmp_path / "a.tif").geometry.voxel_size == pytest.approx([edge] * 3)


def test_colour_becomes_luminance(tmp_path):
    rgb = values((5, 7, 6, 3), np.uint8)
    planes = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", np.moveaxis(rgb, 3, 1), **planes)
    by_pillow(tmp_path / "b.tif", rgb, compression="tiff_lzw")
    for path in (tmp_path / "a.tif", tmp_path / "b.tif", slices(tmp_path / "png", rgb)):
        equals_and_overlays(load(path), (rgb @ [0.299, 0.587, 0.114]).T, UPRIGHT, tmp_path)


@pytest.mark.parametrize("depth", [3, 4])
def test_an_array_of_three_or_four_slices_that_tifffile_stored_as_colours(depth, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PAGES[:depth], photometric="rgb", planarconfig="separate")
    equals_and_overlays(load(tmp_path / "a.tif"), PAGES[:depth].T, UPRIGHT, tmp_path)


def test_several_stacks_are_a_choice(tmp_path):
    one_by_one(tmp_path / "a.tif", [PAGES, PAGES[:5, :6]])
    with pytest.raises(SeveralSeries, match="1: 6x7x12\n  2: 6x6x5"):
        load(tmp_path / "a.tif")
    equals_and_overlays(load(tmp_path / "a.tif", 2), PAGES[:5, :6].T, UPRIGHT, tmp_path)


def test_packed_pages_are_held_against_free_memory(tmp_path, monkeypatch):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((8, 1000, 1000), np.uint8), compression="zlib")
    monkeypatch.setattr(memory, "available", lambda: 20_000_000)
    with pytest.raises(memory.NotEnoughMemory, match="1000x1000x8"):
        load(tmp_path / "a.tif")


@pytest.mark.parametrize("name", ["s{}.png", "T1 ({}).TIF", "2024_{:03}.tiff"])
def test_slices_come_in_natural_order(name, tmp_path):
    folder = slices(tmp_path / "in", name=name)
    (folder / f"._{name.format(1)}").write_bytes(b"left by macOS")
    (folder / "notes.txt").write_text("twelve slices")
    volume = load(folder)
    equals_and_overlays(volume, PAGES.T, UPRIGHT, tmp_path)
    assert len(volume.notes) == 2 and len(volume.files) == 12


def test_a_gap_a_stray_picture_and_a_second_stack(tmp_path):
    (slices(tmp_path) / "s5.png").unlink()
    slices(tmp_path, PAGES[:1, :3], "overview.png")
    volume = load(tmp_path)
    assert volume.shape == (6, 7, 11)
    assert "from 4 to 6" in volume.notes[0] and "left out: 1 of 12" in volume.notes[1]
    slices(tmp_path, PAGES > 9000, "mask{}.png")
    with pytest.raises(SeveralSeries, match=r"maskN.png: 12 slices\n  sN.png: 11 slices"):
        load(tmp_path)
    np.testing.assert_array_equal(load(tmp_path, "maskN.png").data, (PAGES > 9000).T[:, ::-1])


def test_a_slice_that_does_not_fit_is_named(tmp_path):
    slices(slices(tmp_path), PAGES[:1, :3], "s7.png")
    with pytest.raises(DataError, match=r"s1.png is 6x7, and s7.png is 6x3"):
        load(tmp_path)
    content = bytearray((tmp_path / "s2.png").read_bytes())
    content[-30] ^= 1
    (tmp_path / "s2.png").write_bytes(content)
    with pytest.raises(DataError, match=r"s2.png is damaged"):
        load(tmp_path)
