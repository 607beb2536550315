"""NRRD opens as pynrrd reads it, at the place that its standard gives."""

import gzip

import nrrd
import numpy as np
import pytest

from tdviewer.data import memory
from tdviewer.data.load import load
from tdviewer.errors import DataError
from tests.data.scans import OBLIQUE, equals_and_overlays, values

NONE = [np.nan] * 3


def written(path, data, space="left-posterior-superior", signs=(-1, -1, 1), list_at=None, **fields):
    placed = OBLIQUE[:3] * np.array(signs)[:, np.newaxis]
    directions = placed[:, :3].T if list_at is None else np.insert(placed[:, :3].T, list_at, NONE, axis=0)
    header = {"space": space, "space directions": directions, "space origin": placed[:, 3]}
    nrrd.write(str(path), data, header | {name.replace("_", " "): value for name, value in fields.items()})
    return path


def by_hand(path, *lines, content=None):
    start = ["NRRD0004", "type: short", "dimension: 3", "sizes: 6 7 8", "endian: little", *lines, "", ""]
    path.write_bytes("\n".join(start).encode() + (values().tobytes("F") if content is None else content))
    return path


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
@pytest.mark.parametrize("dtype", ["u1", ">i2", "f4"])
def test_each_encoding_attached_and_detached(name, encoding, dtype, tmp_path):
    path = written(tmp_path / name, values(dtype=dtype), encoding=encoding)
    volume = load(path)
    equals_and_overlays(volume, nrrd.read(str(path))[0], OBLIQUE, tmp_path)
    assert volume.geometry.oriented
    assert set(volume.files) == set(tmp_path.glob("a.*"))


@pytest.mark.parametrize(("space", "signs"), [("RAS", (1, 1, 1)), ("left-anterior-superior", (-1, 1, 1))])
def test_other_spaces_and_units(space, signs, tmp_path):
    path = written(tmp_path / "a.nrrd", values(), space, np.divide(signs, 10), space_units=["cm"] * 3)
    equals_and_overlays(load(path), values(), OBLIQUE, tmp_path)


@pytest.mark.parametrize("at", range(4))
def test_time_goes_after_space_wherever_it_is_stored(at, tmp_path):
    series = values((6, 7, 8, 3))
    axis = {
        "kinds": np.insert(["space"] * 3, at, "time").tolist(),
        "spacings": np.insert(NONE, at, 800),
        "units": np.insert(["  "] * 3, at, "ms").tolist(),
    }
    path = written(tmp_path / "a.nrrd", np.moveaxis(series, 3, at), list_at=at, **axis)
    equals_and_overlays(load(path), series, OBLIQUE, tmp_path, 0.8)


def test_a_series_as_itk_writes_it_overlays_but_has_no_sides(tmp_path):
    series, header = values((6, 7, 8, 3)), {"space dimension": 4, "space origin": [1, 2, 3, 0]}
    nrrd.write(str(tmp_path / "a.nrrd"), series, header | {"space directions": np.diag([1, 2, 3, 2.5])})
    volume = load(tmp_path / "a.nrrd")
    affine = np.array([[-1, 0, 0, -1], [0, -2, 0, -2], [0, 0, 3, 3], [0, 0, 0, 1.0]])
    equals_and_overlays(volume, series, affine, tmp_path, 2.5)
    assert not volume.geometry.oriented


def test_colours_a_slice_with_spacings_and_a_bare_array(tmp_path):
    path, rgb = tmp_path / "a.nrrd", values((3, 6, 7, 8), np.uint8)
    written(path, rgb, list_at=0, kinds=["RGB-color", *["domain"] * 3])
    equals_and_overlays(load(path), np.tensordot([0.299, 0.587, 0.114], rgb, 1), OBLIQUE, tmp_path)
    nrrd.write(str(path), values((6, 7)), {"spacings": [2, 3]})
    np.testing.assert_array_equal(load(path).data, values((6, 7, 1)))
    assert load(path).geometry.voxel_size == (2, 3, 1)
    nrrd.write(str(path), rgb)
    np.testing.assert_array_equal(load(path).data, rgb)
    assert load(path).geometry is None


@pytest.mark.parametrize(
    ("lines", "pack"),
    [
        (["encoding: raw", "byte skip: -1"], lambda voxels: b"any header" + voxels),
        (["encoding: RAW", "lineskip: 2", "byte skip: 3"], lambda voxels: b"one\ntwo\nabc" + voxels),
        (
            ["encoding: gz", "byte skip: 3", "type:=a free pair"],
            lambda voxels: gzip.compress(b"abc" + voxels),
        ),
        (["encoding: gzip", "byte skip: -1"], lambda voxels: gzip.compress(b"abc" + voxels)),
    ],
)
def test_what_comes_before_the_voxels_is_skipped(lines, pack, tmp_path):
    content = pack(values().tobytes("F"))
    (tmp_path / "头 部.raw").write_bytes(content)
    np.testing.assert_array_equal(load(by_hand(tmp_path / "a.nrrd", *lines, content=content)).data, values())
    detached = by_hand(tmp_path / "a.nhdr", *lines, "data file: 头 部.raw", content=b"")
    np.testing.assert_array_equal(load(detached).data, values())


@pytest.mark.parametrize(
    ("lines", "content", "message"),
    [
        (["encoding: hex"], None, "encoding 'hex'"),
        (["encoding: gzip"], None, "does not hold the gzip"),
        (["encoding: gzip"], gzip.compress(values().tobytes())[:-8] + bytes(8), "checksum"),
        (["encoding: raw"], bytes(671), "promises 6x7x8"),
        (["encoding: text"], b"1 2 3 " * 100, "cut short"),
        (["encoding: raw", "data file: gone.raw"], b"", "gone.raw is not there"),
        (["encoding: raw", "data file: ."], b"", "is a folder"),
        (["encoding: raw", "data file: s%03d.raw 1 8 1"], b"", "several files"),
        (["encoding: raw", "spacings: 1,5 1,5 2"], None, "1,5"),
        ([], None, "'encoding' is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_named(lines, content, message, tmp_path):
    with pytest.raises(DataError, match=message):
        load(by_hand(tmp_path / "a.nrrd", *lines, content=content))


def test_packed_voxels_are_held_against_free_memory(tmp_path, monkeypatch):
    path = written(tmp_path / "a.nrrd", np.zeros((200, 200, 200), np.uint8))
    monkeypatch.setattr(memory, "available", lambda: 20_000_000)
    with pytest.raises(memory.NotEnoughMemory, match=r"needs 32\.0 MB"):
        load(path)
