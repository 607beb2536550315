import gzip
import os
from contextlib import suppress

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tdviewer.data import memory
from tdviewer.data.load import load
from tdviewer.errors import DataError
from tests.data.formats import dicom_twins
from tests.data.scans import saved, scan, values, with_header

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


def npy(path):
    with path.open("wb") as file:
        np.save(file, values())


SOUND = {
    "NIfTI-1": lambda path: path.write_bytes(PLAIN),
    "NIfTI-2": lambda path: path.write_bytes(scan(kind=nib.Nifti2Image).to_bytes()),
    "MGH": lambda path: path.write_bytes(scan(kind=nib.MGHImage).to_bytes()),
    "npy": npy,
    "DICOM": lambda path: dicom_twins.mosaic(dicom_twins.pixels())[0].save_as(path, enforce_file_format=True),
}


@pytest.mark.parametrize("kind", SOUND)
@settings(max_examples=40)
@given(changes=st.lists(st.tuples(st.integers(0, 900), st.integers(1, 255)), min_size=1, max_size=8))
def test_a_damaged_header_opens_or_is_refused_plainly(kind, changes, tmp_path):
    path = tmp_path / "damaged"
    SOUND[kind](path)
    content = path.read_bytes()
    for place, bits in changes:
        content = changed(content, place, bits)
    path.write_bytes(content)
    with suppress(DataError):
        volume = load(path)
        assert volume.geometry is None or np.isfinite(volume.affine).all()
