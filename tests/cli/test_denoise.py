"""`tdviewer denoise`. tests/denoising/test_out_of_core.py runs it on a cluster."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import tdviewer as td
from tdviewer.cli import cluster, denoise
from tdviewer.cli.main import main
from tdviewer.data import memory
from tests.cli.test_process import COMMAND, ENVIRONMENT, HANG
from tests.data.scans import OBLIQUE, ORDERS, saved, scan
from tests.phantoms import noisy, phantom

CLEAN, HEAD = phantom((14, 16, 12, 3))
DATA = noisy(CLEAN, 5, rician=True)


def write(name, data, affine=OBLIQUE):
    saved(scan(data, affine).as_reoriented(ORDERS[21]), Path(name))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("in.nii", DATA)


@pytest.fixture
def tdviewer(capsys):
    def call(line, status=0):
        got = main(["denoise", *shlex.split(line)])
        printed = capsys.readouterr()
        assert got == status, printed.err
        return printed

    return call


def test_the_outputs_are_those_of_the_library_and_overlay_the_source(tdviewer):
    printed = tdviewer("in.nii -o out.nii.gz --noise-map map.nii --residual rest.nii --json")
    expected, summary = td.denoise(td.load("in.nii")), json.loads(printed.out)
    source, out, levels, rest = (
        nib.load(name, mmap=False) for name in ("in.nii", "out.nii.gz", "map.nii", "rest.nii")
    )
    for image in (out, levels, rest):
        np.testing.assert_array_equal(image.affine, source.affine)
    assert levels.shape == source.shape[:3]
    np.testing.assert_allclose(out.get_fdata() + rest.get_fdata(), source.get_fdata(), atol=1e-4)
    np.testing.assert_array_equal(td.load("out.nii.gz").data, expected.data)
    np.testing.assert_array_equal(td.load("map.nii").data, expected.noise_map)
    assert summary["residual_ratio"] == expected.residual_ratio
    assert summary["noise_median"] == pytest.approx(np.median(expected.noise_map[HEAD]), rel=0.05)
    assert summary["seconds"] > 0
    assert (summary["notes"], summary["copied"]) == (list(expected.notes), [])
    assert printed.err.startswith("Denoising: 0 %\n")


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("--noise 4 --rician --strength 0.5", {"noise": 4, "rician": True, "strength": 0.5}),
        ("--noise map.nii --region head.nii", {"noise": 3 + HEAD, "region": HEAD}),
        ("--thorough", {"thorough": True}),
    ],
)
def test_each_setting_reaches_the_library(flags, settings, tdviewer):
    write("map.nii", HEAD + np.float32(3))
    write("head.nii", HEAD.astype(np.uint8))
    printed, expected = tdviewer(f"in.nii -o out.npy {flags}"), td.denoise(td.load("in.nii"), **settings)
    np.testing.assert_array_equal(np.load("out.npy"), expected.data)
    assert printed.out.splitlines()[-1] == f"Verdict  {expected.verdict}"


def test_one_of_several_arrays_with_an_unknown_entry(tdviewer):
    holed = DATA[:, :, 6, 0].copy()
    holed[3, 4] = np.nan
    np.savez("two.npz", first=DATA, second=holed)
    printed = tdviewer("two.npz --series second -o out.npy --noise-map map.npy")
    np.testing.assert_array_equal(np.isnan(np.load("out.npy")), np.isnan(holed))
    assert np.load("map.npy").shape == holed.shape
    assert "stay unknown" in printed.err
    assert "fills them in" not in printed.err


def test_it_says_which_gradient_files_it_copied_and_which_not(tdviewer):
    Path("in.bval").write_text("0 1000 1000")
    Path("in.bvec").write_text("0 1 0")
    assert "Copied   100% {a}.bval and 100% {a}.bvec\n" in tdviewer("in.nii -o '100% {a}.nii.gz'").out
    assert Path("100% {a}.bvec").read_text() == "0 1 0"
    assert "in.bval and in.bvec will not be copied" in tdviewer("in.nii -o b.npy").err
    assert not Path("b.bval").exists()


def test_a_terminal_gets_a_bar(tdviewer, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Denoising 100% |" in tdviewer("in.nii -o out.nii").err


@pytest.mark.parametrize("where", ["", "--cluster local"])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.nii", "required: -o"),
        ("in.nii -o a.npz", "must end in"),
        ("in.nii -o in.nii", "overwrite the input"),
        ("in.nii -o a.nii --noise moved.nii --noise-map moved.nii", "overwrite the input"),
        ("in.nii -o a.nii --region moved.nii --residual moved.nii", "overwrite the input"),
        ("in.nii -o a.nii --noise-map ./a.nii", "given twice"),
        ("in.nii -o a.nii --residual nowhere/b.nii", "does not exist"),
        ("in.nii -o taken.nii", "taken.bval: it is a folder"),
        ("in.nii -o a.nii --noise -1e-3", "at least 0"),
        ("in.nii -o a.nii --noise nan", "finite number"),
        ("in.nii -o a.nii --noise missing.nii", "does not exist"),
        ("in.nii -o a.nii --noise moved.nii", "does not have the data's geometry"),
        ("in.nii -o a.nii --region moved.nii", "does not have the data's geometry"),
        ("in.nii -o a.nii --strength 0", "above 0"),
        ("thin.npy -o a.nii", "too small for a block"),
        ("deep.npy -o a.nii", "7 modes at most"),
    ],
)
def test_one_message_before_any_work(line, message, where, tdviewer, monkeypatch):
    monkeypatch.delattr(cluster, "_start_local")
    write("moved.nii", np.ones(HEAD.shape, np.float32), OBLIQUE + np.eye(4, k=3))
    np.save("thin.npy", np.ones((30, 2, 2)))
    np.save("deep.npy", np.ones((8, 8, 1, 1, 1, 1, 1, 2)))
    Path("in.bval").touch()
    Path("taken.bval").mkdir()
    before = set(Path().iterdir())
    printed = tdviewer(f"{line} {where}", 2)
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert set(Path().iterdir()) == before


def test_a_disk_too_small_for_all_the_outputs_is_named_before_any_work(tdviewer, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=int(1.5 * DATA.nbytes))
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    tdviewer("in.nii -o a.nii")
    monkeypatch.delattr(denoise, "follow_shares")
    assert "the disk has" in tdviewer("in.nii -o a.nii --residual b.nii", 2).err
    assert "the disk has" in tdviewer("in.nii -o a.nii --cluster local", 2).err


@pytest.mark.parametrize("free", [100, 2 * DATA.nbytes], ids=["to open", "to denoise"])
def test_too_little_memory_is_answered_with_the_same_command_on_a_cluster(free, tdviewer, monkeypatch):
    monkeypatch.setattr(memory, "_NOT_WORTH_ASKING", 0)
    monkeypatch.setattr(memory, "available", lambda: free)
    line = "in.nii --rician -o 'my scan.nii'"
    line = line.replace("'", '"') if sys.platform == "win32" else line  # as that system's shell quotes
    assert tdviewer(line, 2).err.endswith(f"run: tdviewer denoise {line} --cluster local\n")
    np.savez("in.npz", DATA)
    refusal = tdviewer("in.npz -o a.nii", 2).err
    assert "of memory" in refusal
    assert "run:" not in refusal


@pytest.mark.skipif(sys.platform != "linux", reason="uses process groups")
@pytest.mark.parametrize("where", ["", "--cluster local"])
def test_ctrl_c_exits_130_and_leaves_nothing(where, tmp_path):
    write("in.nii", noisy(np.full((90, 90, 90, 4), 100, np.float32), 5))
    Path("in.bval").touch()
    with subprocess.Popen(
        [*COMMAND, "denoise", *f"in.nii -o a.nii --residual b.nii --thorough {where}".split()],
        env=ENVIRONMENT | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    ) as process:
        try:
            assert any("Denoising" in line for line in process.stderr)
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            rest = process.communicate(timeout=HANG)[1]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert (process.returncode, rest) == (130, "tdviewer: Interrupted.\n")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.bval", "in.nii"]
