"""What only a real process shows: limits, signals, and what is imported."""

import gzip
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from tests.data.scans import saved, scan, values, with_header
from tests.paths import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and signals")
COMMAND = [sys.executable, "-m", "tdviewer"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
HANG = 120  # seconds: a guard, not a target


def limited(limit, arguments, folder, environment=ENVIRONMENT):
    command = ["bash", "-c", f'ulimit {limit} && exec "$@"', "-", *COMMAND, *arguments.split()]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=HANG)


def changed_in_the_middle(content):
    changed = bytearray(content)
    changed[len(changed) // 2] ^= 1
    return changed


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bad")
    packed = saved(scan(values((30, 30, 30))), folder / "good.nii.gz").read_bytes()
    model = ROOT / "tests" / "fixtures" / "model_v1.npz"
    huge = with_header(saved(scan(), folder / "huge.nii"), dim=[3, 30000, 30000, 30000, 1, 1, 1, 1])
    contents = {
        "empty.nii": b"",
        "text.nii": b"Dear colleague,\n",
        "cut.nii.gz": packed[: len(packed) // 2],
        "changed.nii.gz": changed_in_the_middle(packed),
        "huge.nii.gz": gzip.compress(huge.read_bytes()),
        "damaged.npz": model.read_bytes()[:-40],
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    np.save(folder / "objects.npy", np.array([[{}, {}]]))
    saved(scan(np.full((4, 4, 4), np.nan, np.float32)), folder / "nan.nii")
    with np.load(model) as arrays:
        np.savez(folder / "newer.npz", **{**arrays, "tdviewer_model": 99})
    large = with_header(saved(scan(), folder / "large.nii"), dim=[3, 1100, 1100, 1100, 1, 1, 1, 1])
    os.truncate(large, 352 + 2 * 1100**3)  # a sparse file: it takes no room on the disk
    return folder


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("decompose empty.nii", "is empty"),
        ("decompose text.nii", "is text"),
        ("decompose cut.nii.gz", "cut short"),
        ("decompose changed.nii.gz", "checksum"),
        ("decompose huge.nii.gz", "promises 30000x30000x30000"),
        ("decompose large.nii", "needs 5.3 GB of memory"),
        ("decompose objects.npy", "object array"),
        ("decompose nan.nii", "NaN"),
        ("reconstruct damaged.npz -o a.nii", "damaged"),
        ("reconstruct newer.npz -o a.nii", "newer"),
        ("decompose good.nii.gz -o nowhere/a.nii", "does not exist"),
    ],
)
def test_one_plain_message_under_4_gb_of_address_space(arguments, message, folder):
    done = limited(f"-v {4 * 2**20}", arguments, folder)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
    assert message in done.stderr


def test_a_write_that_fails_half_way_keeps_the_old_file(tmp_path):
    saved(scan(values((30, 30, 30))), tmp_path / "in.nii")
    (tmp_path / "out.nii.gz").write_text("old")
    done = limited("-f 20", "decompose in.nii --ranks 2 -o out.nii.gz", tmp_path)
    assert done.returncode == 2
    assert done.stderr.endswith("Cannot write out.nii.gz: File too large. Nothing was changed.\n")
    assert (tmp_path / "out.nii.gz").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


def test_ctrl_c_exits_130_and_writes_nothing(folder):
    endless = (
        "decompose good.nii.gz --method ctd --schedule jacobi --tau 1e9 --tol 0 --max-iter 99999 -o a.nii"
    )
    with subprocess.Popen(
        [*COMMAND, *endless.split()],
        cwd=folder,
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    ) as process:
        try:
            assert any("iteration 1" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert process.wait(HANG) == 130
        finally:
            process.kill()
        assert process.stderr.read() == "tdviewer: Interrupted.\n"
    assert not (folder / "a.nii").exists()


SIGNAL_IN_A_SAVE = """if True:
    import os, signal, sys
    import tdviewer as td
    from tdviewer.cli.main import main
    os.fsync = lambda _: os.kill(os.getpid(), signal.{})
    {}
"""


@pytest.mark.parametrize(
    ("name", "call", "status", "last_words"),
    [
        ("SIGTERM", "sys.exit(main('decompose in.nii --ranks 2 -o a.nii'.split()))", 143, "by SIGTERM.\n"),
        ("SIGHUP", "sys.exit(main('denoise in.nii -o a.nii'.split()))", 129, "by SIGHUP.\n"),
        ("SIGTERM", "td.decompose(td.load('in.nii'), ranks=2).save('a.npz')", -15, ""),
    ],
)
def test_a_signal_during_a_save_leaves_no_file(name, call, status, last_words, tmp_path):
    saved(scan(values((12, 12, 12))), tmp_path / "in.nii")
    done = subprocess.run(
        [sys.executable, "-c", SIGNAL_IN_A_SAVE.format(name, call)],
        cwd=tmp_path,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        timeout=HANG,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # under nohup it is ignored
    )
    assert done.returncode == status and done.stderr.endswith(last_words), done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in.nii"]


def test_one_thread_is_asked_of_blas_and_of_the_kernels(tmp_path):
    np.save(tmp_path / "in.npy", values((48, 48, 48)))
    script = """if True:
        import threading, threadpoolctl
        from tdviewer.cli.main import main
        main("decompose in.npy --method ctd --max-iter 2 --threads 1".split())
        print({library["num_threads"] for library in threadpoolctl.threadpool_info()}, end=" ")
        print([thread.name for thread in threading.enumerate() if "slab" in thread.name])
    """
    environment = ENVIRONMENT | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True)
    assert done.stdout.endswith(b"{1} []\n"), done.stderr


def test_with_no_display_the_window_is_refused_plainly(folder):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    done = limited(
        "-c 0", "", folder, {name: value for name, value in ENVIRONMENT.items() if name not in hidden}
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "no display" in done.stderr


def test_decomposing_a_nifti_file_imports_nothing_that_it_does_not_need(folder):
    done = limited(
        "-c 0", "decompose good.nii.gz --ranks 2", folder, ENVIRONMENT | {"PYTHONPROFILEIMPORTTIME": "1"}
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "nibabel" in imported
    assert not imported & {"PySide6", "pyqtgraph", "matplotlib", "dask", "h5py", "gdcm"}


def test_a_folder_named_dl_does_not_break_the_import_of_nibabel(folder, tmp_path):
    (tmp_path / "dl").mkdir()
    script = (
        f"import tdviewer; tdviewer.load({str(folder / 'good.nii.gz')!r})\n"
        "import dl, nibabel; assert nibabel.nifti1.have_dicom"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=ENVIRONMENT, check=True, timeout=HANG)
