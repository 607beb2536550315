"""`--cluster`, on real worker processes. Every socket here is this test's own, on the loopback interface."""

import errno
import json
import os
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from functools import partial
from unittest import mock

import nibabel as nib
import numpy as np
import psutil
import pytest
import zarr

import tdviewer as td
from tdviewer.cli import cluster
from tdviewer.cli.main import main
from tdviewer.data import cluster_extra, memory
from tdviewer.data.dask_array import DaskTensor
from tdviewer.data.formats.zarr_store import ZarrBlocks
from tdviewer.tensor.out_of_core import blockwise, tasks
from tests.cli.test_process import COMMAND, ENVIRONMENT, HANG
from tests.data.scans import ORDERS, saved, scan, with_header
from tests.references import error, planted

RANKS = (3, 4, 2, 3)
DATA = planted((10, 12, 9, 16), RANKS, noise=0.05)[0].astype(np.float32)


def dask_tensor(path):
    import dask.array as da

    return DaskTensor(da.from_zarr(path))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(blockwise, "BLOCK_ENTRIES", 4400)
    image = scan(np.round(DATA * 1000).astype(np.int16)).as_reoriented(ORDERS[21])
    with_header(saved(image, tmp_path / "in.nii"), scl_slope=0.5, scl_inter=0)
    saved(image, tmp_path / "in.nii.gz")


@pytest.fixture
def tdviewer(capsys):
    def call(line, status=0):
        got = main(["decompose", *shlex.split(line)])
        printed = capsys.readouterr()
        assert got == status, printed.err
        return printed

    return call


@pytest.fixture(scope="module")
def client():
    # Dask sets thread limits in the environment, which the processes of later tests would inherit.
    with mock.patch.dict(os.environ), cluster.connected(cluster.LOCAL) as client:
        yield client


@pytest.fixture
def address(client):
    return client.scheduler.address


@pytest.mark.parametrize("name", ["in.nii", "in.nii.gz"])
def test_a_scan_gives_what_it_gives_in_memory(name, address, tdviewer, tmp_path):
    here = json.loads(tdviewer(f"{name} --json --max-iter 1 -o here.nii").out)
    printed = tdviewer(
        f"{name} --json --max-iter 1 --cluster {address} -o there.nii.gz -o model.npz --residual rest.nii"
    )
    there = json.loads(printed.out)
    assert there["ranks"] == here["ranks"] == list(RANKS)
    for key in ("relative_error", "noise", "lam"):
        assert there[key] == pytest.approx(here[key], rel=1e-3)
    source, written, rest = (nib.load(path, mmap=False) for path in (name, "there.nii.gz", "rest.nii"))
    np.testing.assert_allclose(written.affine, source.affine)
    assert error(written.get_fdata(), nib.load("here.nii", mmap=False).get_fdata()) < 1e-4
    assert error(written.get_fdata() + rest.get_fdata(), source.get_fdata()) < 1e-6
    assert td.load_result("model.npz").geometry.storage_order == "".join(nib.aff2axcodes(source.affine))
    assert "Pass 1 over the data" in printed.err
    assert not list(tmp_path.glob(".partial*"))


@pytest.mark.parametrize("name", ["c.npy", "fortran.npy", "frames.zarr"])
def test_arrays(name, address, tdviewer):
    if name.endswith(".zarr"):
        zarr.create_array(name, data=DATA, chunks=(10, 12, 9, 4))
    else:
        np.save(name, np.asarray(DATA, np.float64, order=name[0].upper()))
    tdviewer(f"{name} --cluster {address} --method hosvd --max-error 0.1 -o out.npy --residual rest.npy")
    assert np.load("out.npy").dtype == np.float32
    assert error(np.load("out.npy"), td.decompose(DATA, "hosvd", max_error=0.1).to_tensor()) < 1e-4
    assert error(np.load("out.npy") + np.load("rest.npy"), DATA) < 1e-6


@pytest.mark.parametrize("opened", [lambda path: ZarrBlocks(path, None), dask_tensor], ids=["Zarr", "Dask"])
def test_a_shuffle_joins_no_more_than_a_block_and_leaves_each_on_its_worker(opened, client, tmp_path):
    from distributed import SchedulerPlugin

    sizes, needs, scheduler = [], [], client.cluster.scheduler

    class Watch(SchedulerPlugin):
        def transition(self, key, start, finish, *args, **details):
            if finish == "memory":
                task = scheduler.tasks[key]
                if "rechunk" in task.prefix.name:
                    sizes.append(sum(chunk.nbytes for chunk in task.dependencies))
                elif task.prefix.name == "tdviewer-apply":
                    needs.append(len(task.dependencies))

    zarr.create_array("frames.zarr", data=DATA, chunks=(10, 12, 9, 1))
    scheduler.add_plugin(Watch(), name="watch")
    try:
        with client.as_current():
            tensor = opened(tmp_path / "frames.zarr")
            gram = tensor.total(partial(tasks.grams, [3]), tensor.sides([3]))[3]
    finally:
        scheduler.remove_plugin("watch")
    frames = DATA.reshape(-1, 16).astype(np.float64)
    assert error(gram, frames.T @ frames) < 1e-12
    assert max(sizes) <= blockwise.BLOCK_ENTRIES * DATA.itemsize
    assert set(needs) == {1}  # the block alone, so no other worker is a candidate


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_during_a_shuffle_is_one_message(code, client, address, tdviewer):
    def fill():
        from distributed.shuffle._disk import DiskShardsBuffer

        def refuse(*_):
            raise OSError(code, "No room")

        DiskShardsBuffer.full = mock.patch.object(DiskShardsBuffer, "_write_frames", refuse)
        DiskShardsBuffer.full.start()

    def empty():
        from distributed.shuffle._disk import DiskShardsBuffer

        DiskShardsBuffer.full.stop()

    zarr.create_array("frames.zarr", data=DATA, chunks=(10, 12, 9, 1))
    client.run(fill)
    try:
        assert "Dask workers is full" in tdviewer(f"frames.zarr --cluster {address}", 2).err
        with client.as_current(), pytest.raises(td.TdviewerError, match="Dask workers is full"):
            tensor = dask_tensor("frames.zarr")
            tensor.total(partial(tasks.grams, [3]), tensor.sides([3]))
    finally:
        client.run(empty)


@pytest.mark.parametrize(
    ("data", "message"),
    [(np.where(DATA > 3, np.nan, DATA), "unknown entries"), (DATA * np.float64(1e-60), "range of float32")],
    ids=["NaN", "tiny"],
)
def test_what_a_worker_finds_is_one_plain_message(data, message, address, tdviewer):
    np.save("bad.npy", data)
    assert message in tdviewer(f"bad.npy --cluster {address}", 2).err.splitlines()[-1]


def test_a_local_cluster_listens_on_loopback_only(client):
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = [each.laddr.ip for one in family for each in one.net_connections() if each.status == "LISTEN"]
    if sys.platform == "win32" and not listening:
        pytest.skip("Wine does not say which process a socket belongs to")
    assert set(listening) == {"127.0.0.1"}


def test_a_run_survives_the_loss_of_a_worker(client, tmp_path):
    import dask.array as da

    mark = tmp_path / "died"

    def die_once(block, block_id=None):
        if block_id[-1] == 5:
            with suppress(FileExistsError):
                mark.touch(exist_ok=False)
                os._exit(1)
        return block

    workers = set(client.nthreads())
    array = da.from_array(DATA, (-1, -1, -1, 2)).map_blocks(die_once, meta=DATA[:0])
    with client.as_current():
        found = td.decompose(array, "hosvd", ranks=RANKS)
    assert mark.exists()
    assert workers - set(client.nthreads())
    assert error(found.to_tensor(), td.decompose(DATA, "hosvd", ranks=RANKS).to_tensor()) < 1e-4


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.nii --cluster local --method ctd", "CTD needs the data in memory"),
        ("in.nii --cluster local --robust", "robust run needs the data in memory"),
        ("in.nii --cluster local --mask in.nii", "mask needs the data in memory"),
        ("in.nii --cluster local --region auto", "region needs the data in memory"),
        ("in.nii --cluster local --hide 0.5", "damage needs the data in memory"),
        ("in.nii --cluster local --ranks 2,2", "4 modes"),
        ("in.nii --cluster local -o in.nii", "overwrite the input"),
        ("in.nii --cluster local --series 2", "no series"),
        ("in.npz --cluster local", "cannot be read slab by slab"),
        ("in.nii --cluster 4", "`local` or a scheduler's address"),
        ("in.nii --cluster ''", "`local` or a scheduler's address"),
    ],
)
def test_refusals_come_before_any_cluster(line, message, tdviewer, monkeypatch):
    monkeypatch.delattr(cluster, "_start_local")
    np.savez("in.npz", DATA)
    assert message in tdviewer(line, 2).err


def test_a_cluster_with_another_tdviewer_is_named(address, tdviewer, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99")
    assert f"one of them has {td.__version__}" in tdviewer(f"in.nii --cluster {address}", 2).err


def test_a_missing_extra_is_named(tdviewer, monkeypatch):
    monkeypatch.setattr(cluster_extra, "find_spec", lambda name: None)
    advice = tdviewer("in.nii --cluster local", 2).err.replace('"', "'")
    assert advice.endswith(" -m pip install 'dask[array]' distributed\n")


def test_an_unreachable_scheduler_is_named(tdviewer):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # held, so that nothing else can listen there
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        printed = tdviewer(f"in.nii --cluster {address}", 2)
    assert printed.err.startswith(f"tdviewer: Cannot reach a Dask scheduler at {address}: ")
    assert printed.err.count("\n") == 1


def test_a_file_too_large_is_answered_with_the_same_command_on_a_cluster(tdviewer, monkeypatch):
    monkeypatch.setattr(memory, "_NOT_WORTH_ASKING", 0)
    monkeypatch.setattr(memory, "available", lambda: 100)
    line = "in.nii --ranks 3 -o 'my model.npz'"
    line = line.replace("'", '"') if sys.platform == "win32" else line  # as that system's shell quotes
    assert tdviewer(line, 2).err.endswith(f"run: tdviewer decompose {line} --cluster local\n")
    refusal = tdviewer("in.nii --method ctd", 2).err
    assert "CTD needs the data in memory" in refusal
    assert refusal.endswith("in.nii -o in_model.npz --cluster local\n")


@pytest.mark.skipif(sys.platform != "linux", reason="uses process groups")
def test_ctrl_c_stops_the_local_cluster_and_leaves_nothing(tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    endless = "in.nii.gz --cluster local --ranks 2 --schedule jacobi --tol 0 --max-iter 99999 -o a.nii"
    with psutil.Popen(
        [*COMMAND, "decompose", *endless.split()],
        env=ENVIRONMENT | {"TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    ) as process:
        try:
            assert any("Pass 2" in line for line in process.stderr)
            family = process.children(recursive=True)
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            rest = process.communicate(timeout=HANG)[1]  # it ends when every process has let go of stderr
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert len(family) >= 2
    assert process.returncode == 130
    assert [line for line in rest.splitlines() if not line.startswith(("Pass", "NCTD"))] == [
        "tdviewer: Interrupted."
    ]
    assert not list(scratch.iterdir())
    assert not (tmp_path / "a.nii").exists()
