import gzip
import os

import nibabel as nib
import numpy as np
import pytest

from tdviewer.data import memory
from tdviewer.data.load import load
from tdviewer.errors import DataError
from tests.data.scans import saved, scan, with_header

PLAIN = scan().to_bytes()
PACKED = gzip.compress(PLAIN, compresslevel=0)


def changed(content, place, bits=0x10):
    place %= len(content)
    return content[:place] + bytes([content[place] ^ bits]) + content[place + 1 :]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(b""), "is empty"),
        (b"subject,age\n1,31\n", "is text"),
        (bytes(range(256)) * 4, "not an image"),
        (b"\x89PNG\r\n\x1a\n", "PNG picture"),
        (b"ObjectType = Image\nNDims = 3\n", "MetaImage"),
        (gzip.compress(b"mrtrix image\ndim: 6,7,8\n"), "MRtrix image"),
        (b"MATRIX72v" + bytes(600), "ECAT 7"),
        (b'<?xml version="1.0"?>\n<GIFTI Version="1.0">', "GIFTI"),
        (bytes(257) + b"ustar", "tar archive"),
        (PLAIN[:100], "ends inside its header"),
        (PLAIN[:-1], "cut short"),
        (gzip.compress(PLAIN[:-1]), "cut short"),
        (PACKED[:700], "cut short"),
        (PACKED[:-3], "cut short"),
        (changed(PACKED, 700), "checksum"),
        (changed(PACKED, 16), "checksum"),
    ],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
def test_the_cause_is_named(content, message, tmp_path):
    (tmp_path / "a.nii").write_bytes(content)
    with pytest.raises(DataError, match=message):
        load(tmp_path / "a.nii")


def test_paths_that_are_no_scan(tmp_path):
    for path, message in [
        (tmp_path / "a", "not exist"),
        (tmp_path, "no DICOM"),
        ("", "path"),
        (None, "path"),
    ]:
        with pytest.raises(DataError, match=message):
            load(path)
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        with pytest.raises(DataError, match="not an ordinary file"):
            load(tmp_path / "pipe")


def test_a_folder_or_a_file_with_no_signature_is_named_too(tmp_path):
    for name in ("s1.jpg", "s2.jpg", "s3.jpg"):
        (tmp_path / name).write_bytes(b"\xff\xd8\xff\xe0")
    with pytest.raises(DataError, match="a folder of files like a JPEG picture"):
        load(tmp_path)
    (tmp_path / "acqp").write_bytes(bytes(9))
    for path in (tmp_path, tmp_path / "acqp"):
        with pytest.raises(DataError, match="is a Bruker"):
            load(path)


@pytest.mark.parametrize(("kept", "lost"), [(".hdr", ".img"), (".img", ".hdr")])
def test_half_a_pair(kept, lost, tmp_path):
    saved(scan(kind=nib.Nifti1Pair), tmp_path / "a.hdr").with_suffix(lost).unlink()
    with pytest.raises(DataError, match=f"the {lost} file"):
        load(tmp_path / f"a{kept}")


def test_a_huge_promise_is_refused_with_both_sizes(tmp_path):
    path = with_header(saved(scan(), tmp_path / "a.nii"), dim=[3, 30000, 30000, 30000, 1, 1, 1, 1])
    with pytest.raises(
        DataError, match=r"30000x30000x30000 voxels \(54.0 TB\), and the file has only 1.0 kB"
    ):
        load(path)


def test_a_sound_file_beyond_free_memory_is_refused_with_both_sizes(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.zeros((200, 200, 200), np.uint8))
    monkeypatch.setattr(memory, "available", lambda: 20_000_000)
    with pytest.raises(memory.NotEnoughMemory, match=r"needs 32\.0 MB of memory, and only 20\.0 MB is free"):
        load(tmp_path / "a.npy")


def test_the_limit_of_a_parent_cgroup_counts(tmp_path):
    (tmp_path / "membership").write_text("0::/job/step\n")
    for group, limit in (("job", "1000"), ("job/step", "max")):
        (tmp_path / group).mkdir()
        for name, text in (("max", limit), ("current", "700"), ("stat", "anon 500\ninactive_file 150\n")):
            (tmp_path / group / f"memory.{name}").write_text(text)
    assert list(memory.cgroup_room(tmp_path / "membership", tmp_path)) == [450]


def test_cifti_twin_is_refused_by_name(tmp_path):
    axes = (nib.cifti2.SeriesAxis(0, 1, 3), nib.cifti2.BrainModelAxis.from_mask(np.ones(4), "cortex_left"))
    with pytest.raises(DataError, match="is a CIFTI file"):
        load(saved(nib.Cifti2Image(np.ones((3, 4), np.float32), axes), tmp_path / "a.nii"))


def test_real_cifti_is_refused_by_name(real_data):
    with pytest.raises(DataError, match="is a CIFTI file"):
        load(real_data / "cifti.dtseries.nii")
