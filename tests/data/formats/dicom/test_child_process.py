"""dcm2niix as a child: its failures, cancelling, its temporary folder, awkward paths, zips and damage."""

import os
import subprocess
import sys
import tempfile
import zipfile

import pytest

from tdviewer.data.formats.common.stopping import stopping_when
from tdviewer.data.formats.dicom import dcm2niix
from tdviewer.data.load import load
from tdviewer.errors import Cancelled, DataError, SeveralSeries
from tests.data.formats import dicom_twins as twins
from tests.data.formats.dicom import fuzz
from tests.data.formats.dicom.kinds import PYDICOM_FILES, assert_same, twin


@pytest.fixture(autouse=True)
def leaves_nothing_behind(tmp_path_factory, monkeypatch):
    scratch = tmp_path_factory.mktemp("temp 临时")
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield
    assert not list(scratch.iterdir())


@pytest.fixture
def instead(monkeypatch):
    """Runs some Python in dcm2niix's place, and lists the processes."""
    started, popen = [], subprocess.Popen

    def replace(code):
        def start(command, **options):
            assert not options.get("shell")
            started.append(popen([sys.executable, "-S", "-c", code], **options))
            return started[-1]

        monkeypatch.setattr(subprocess, "Popen", start)
        return started

    return replace


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import os; os._exit(139)", "crashed"),
        ("pass", "made no image"),
        ("while True: pass", "did not finish"),
    ],
)
def test_a_failure_is_one_message(code, message, instead, monkeypatch, tmp_path):
    folder, _ = twin("one slice", tmp_path)
    if "while" in code:
        monkeypatch.setattr(dcm2niix, "_SECONDS", 0)
    started = instead(code)
    with pytest.raises(DataError, match=f"dcm2niix {message}"):
        load(folder)
    assert started[0].poll() is not None


def test_cancelling_ends_the_child(instead, tmp_path):
    folder, _ = twin("one slice", tmp_path)
    started = instead("import time; time.sleep(600)")
    with pytest.raises(Cancelled), stopping_when(lambda: bool(started)):
        load(folder)
    assert started[0].poll() is not None


def test_a_missing_program_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "dcm2niix", None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(DataError, match="needs dcm2niix"):
        load(twin("one slice", tmp_path)[0])


def test_the_users_own_defaults_are_ignored(monkeypatch, tmp_path):
    (tmp_path / ".dcm2nii.ini").write_text("isGZ=1\nisBIDS=0\nisMaximize16BitRange=1\nfilename=%n\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    folder, expected = twin("axial 1", tmp_path / "series")
    assert_same(load(folder), expected)


@pytest.mark.parametrize(
    "name", ["-o 100%n & $x; 病人", *["two\nlines", "/".join(["long" * 50] * 4)] * (os.name != "nt")]
)
def test_any_path_will_do(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    _, expected = twin("axial 1", tmp_path / name)
    assert_same(load(name), expected)


def test_more_files_than_a_list_may_hold(monkeypatch, tmp_path):
    monkeypatch.setattr(dcm2niix, "MOST_LISTED", 3)
    folder, expected = twin("time", tmp_path)
    volume = load(folder)
    assert_same(volume, expected)
    assert not volume.notes


def zipped(folder, path, name="study/{}"):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("read me.txt", "not an image")
        for file in folder.iterdir():
            archive.writestr(name.format(file.stem), file.read_bytes())
    return path


@pytest.mark.parametrize("name", ["a/b/{}", "../../{}.dcm", "{{root}}/{}.dcm"])
def test_a_zip_opens_as_its_folder_and_writes_nowhere_else(name, tmp_path):
    folder, expected = twin("time", tmp_path / "series")
    path = zipped(folder, tmp_path / "scan", name.replace("{{root}}", tmp_path.as_posix()))
    before = sorted(tmp_path.parent.glob("*.dcm")), sorted(tmp_path.iterdir())
    assert_same(volume := load(path), expected)
    assert (volume.file_format, volume.files) == ("DICOM", (path,))
    assert (sorted(tmp_path.parent.glob("*.dcm")), sorted(tmp_path.iterdir())) == before


def test_a_zip_offers_its_series_and_names_its_own_files(tmp_path):
    folder, _ = twin("time", tmp_path / "series")
    cut = twins.write(twins.classic(twins.pixels(slices=1), series=4), folder, "cut") / "cut0.dcm"
    cut.write_bytes(cut.read_bytes()[:-9])
    path = zipped(folder, tmp_path / "study.zip")
    with pytest.raises(SeveralSeries, match="holds 2"):
        load(path)
    with pytest.raises(DataError, match=r"study\.zip/study/cut0 is cut short"):
        load(path, 4)


def test_a_zip_that_promises_too_much_is_not_unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.dcm", bytes(200))
        archive.infolist()[0].file_size = 2**40
    with pytest.raises(DataError, match="promises more"):
        load(tmp_path / "a.zip")


def test_a_changed_byte_at_the_start_of_a_jpeg_stream_gives_a_message_or_a_volume(tmp_path):
    content = (PYDICOM_FILES / "SC_rgb_jpeg_gdcm.dcm").read_bytes()
    start, outcomes = content.index(b"\xff\xd8\xff"), set()
    for place in range(start, start + 60, 3):
        (tmp_path / "a.dcm").write_bytes(
            content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :]
        )
        outcomes.add(fuzz.outcome(tmp_path / "a.dcm"))
    assert outcomes == {"volume", "message"}


@pytest.mark.parametrize("elements", [{"NumberOfFrames": 2**17}, {"Rows": 60_000, "Columns": 60_000}])
def test_a_header_that_promises_more_than_its_file_holds_is_refused(elements, tmp_path):
    datasets = twins.classic(twins.pixels())
    for dataset in datasets:
        dataset.update(elements)
    with pytest.raises(DataError, match="cut short"):
        load(twins.write(datasets, tmp_path))


def test_damaged_files_give_a_message_or_a_volume(tmp_path):
    assert set(fuzz.run(tmp_path, rounds=3, seed=0)) == {"volume", "message"}
