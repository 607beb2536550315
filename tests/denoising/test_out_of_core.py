"""Denoising on real worker processes, in tiny boxes. Every socket is this test's own, on the loopback."""

import itertools
import json
import os
import pickle
import time
from contextlib import closing
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import zarr

import tdviewer as td
from tdviewer.cli import cluster
from tdviewer.cli.main import main
from tdviewer.data import memory
from tdviewer.data.dask_array import DaskTensor
from tdviewer.denoising import out_of_core
from tdviewer.denoising.job import Job
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.denoising.workers import Workers
from tdviewer.tensor.out_of_core import blockwise
from tdviewer.tensor.region import over_frames
from tests.data.scans import ORDERS, saved, scan
from tests.phantoms import noisy, phantom, rms

SIGMA = 6.0


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(blockwise, "BLOCK_ENTRIES", 500)


@pytest.fixture(scope="module")
def client():
    # Dask sets thread limits in the environment, which the processes of later tests would inherit.
    with mock.patch.dict(os.environ), cluster.connected(cluster.LOCAL) as client:
        yield client


def write(name, data, order=21):
    saved(scan(data).as_reoriented(ORDERS[order]), Path(name))


@pytest.fixture
def compare(client, capsys, monkeypatch):
    """Run the command in memory and on the cluster, and return the summary and the output if they agree."""

    def both(line, side, suffix=".nii"):
        monkeypatch.setattr(out_of_core, "_GOOD_SIDE", side)
        summaries, before = [], set(Path().iterdir())
        for name, more in (("here", []), ("there", ["--cluster", client.scheduler.address])):
            outputs = f"-o {name}{suffix} --residual {name}_rest{suffix} --noise-map {name}_map{suffix}"
            status = main(["denoise", *f"{line} {outputs} --json".split(), *more])
            printed = capsys.readouterr()
            assert status == 0, printed.err
            summaries.append(json.loads(printed.out))
        here, there = summaries
        assert (there["notes"], there["shape"]) == (here["notes"], here["shape"])
        for key in ("residual_ratio", "noise_median"):
            assert there[key] == pytest.approx(here[key], rel=1e-3)
        for part in ("_map", "_rest", ""):
            near, far = (td.load(f"{name}{part}{suffix}") for name in ("here", "there"))
            np.testing.assert_array_equal(far.affine, near.affine)
            np.testing.assert_array_equal(np.isnan(far.data), np.isnan(near.data))
            # Rounding can tip a core entry over its threshold, so a few voxels may differ by more.
            assert rms(np.nan_to_num(far.data - near.data)) < 2e-3 * SIGMA
        assert len(set(Path().iterdir()) - before) == 6 + len(here["copied"]) + len(there["copied"])
        return there, far.data

    return both


def test_a_packed_series_with_holes_and_a_region(compare):
    clean, head = phantom((60, 14, 10, 8))
    data = noisy(clean, SIGMA, rician=True)
    data[17:23, 5:9, 3:7, 2], data[31, 7, 5] = np.nan, np.inf
    head[40:] = False  # a whole box
    write("in.nii.gz", data)
    write("head.nii", head.astype(np.uint8), order=3)
    Path("in.bval").write_text("0 1000")
    summary, output = compare("in.nii.gz --region head.nii --rician", side=20, suffix=".nii.gz")
    assert summary["copied"] == ["there.bval"]
    np.testing.assert_array_equal(np.isnan(output), ~np.isfinite(data) & head[..., None])
    assert not output[~head].any()
    assert rms(np.nan_to_num(output - clean)[head]) < 0.7 * SIGMA


def test_a_volume_cut_along_every_mode_with_its_own_foreground(compare):
    write("in.nii", noisy(phantom((26, 28, 24))[0], SIGMA))
    summary, output = compare("in.nii --region auto", side=14)
    assert summary["noise_median"] == pytest.approx(SIGMA, rel=0.25)
    assert output[13, 14, 12] and not output[0, 0, 0]


def test_a_c_ordered_series_with_a_map_a_strength_and_its_own_foreground(compare):
    np.save("in.npy", noisy(phantom((16, 18, 50, 2, 2))[0], SIGMA).astype(np.float64, order="C"))
    np.save("noise.npy", np.broadcast_to(np.linspace(4, 8, 50), (16, 18, 50)))
    compare("in.npy --noise noise.npy --strength 0.8 --region auto", side=18, suffix=".npy")
    np.testing.assert_allclose(np.load("there_map.npy"), np.load("noise.npy"), rtol=1e-6)


def test_a_matrix_in_zarr_with_a_level_and_stacks(compare):
    zarr.create_array("in.zarr", data=noisy(phantom((70, 16, 3))[0][:, :, 1], SIGMA), chunks=(16, 16))
    assert compare(f"in.zarr --noise {SIGMA} --thorough", side=24, suffix=".npy")[0]["noise_median"] == SIGMA


@pytest.mark.parametrize(
    ("fill", "flags", "message"),
    [
        (np.nan, [], "No entry of the data is known"),
        (-1.0, ["--rician"], "100 % of these values are negative"),
        (1e60, [], "outside the range of float32"),
        (1.0, ["--region", "auto"], "no plain background"),
    ],
)
def test_what_only_the_values_show_is_one_plain_message(fill, flags, message, client, capsys):
    np.save("in.npy", np.full((9, 9, 9), fill))
    assert main(["denoise", "in.npy", "-o", "a.npy", "--cluster", client.scheduler.address, *flags]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert list(Path().iterdir()) == [Path("in.npy")]


def endless(mark, check):
    while mark.exists():
        check(0.5)
        time.sleep(0.01)


def test_a_task_under_way_shows_its_share_and_stops_when_it_is_no_longer_wanted(client, tmp_path):
    mark = tmp_path / "go_on"
    mark.touch()
    try:
        with closing(Workers(client).run([partial(endless, mark)], print, 0.1, 0.8)) as shares:
            assert pytest.approx(0.5) in itertools.islice(shares, 240)
        # Each worker has one thread, so this waits for whatever still runs there.
        idle = [client.submit(os.getpid, workers=[worker], pure=False) for worker in client.nthreads()]
        assert len({future.result(timeout=60) for future in idle}) == len(idle)
    finally:
        mark.unlink(missing_ok=True)


def large_job(shape, region=None):
    import dask.array as da

    tensor = DaskTensor(da.zeros(shape, chunks=-1, dtype=np.float32))
    tensor.block_entries = 2**23
    return Job(tensor, region, DenoiseOptions())


@pytest.mark.parametrize("shape", [(128, 128, 64, 256), (256, 256, 3, 4000), (140, 170, 140, 60)])
@pytest.mark.parametrize("room", [10**9 * 2, 10**11])
def test_boxes_cover_space_once_and_each_reads_a_small_part(shape, room):
    job, covered = large_job(shape), np.zeros(shape[2::-1], int)
    for box in out_of_core.plan_boxes(job, 2, room):
        covered[box] += 1
        read = covered[job.reach(box)].size
        assert read < covered.size / 2.5
        assert 16 * read * job.frames < room
    assert (covered == 1).all()


def test_workers_too_small_for_any_box_are_named():
    with pytest.raises(memory.NotEnoughMemory, match=r"256 frames needs .* has only 1\.0 MB"):
        out_of_core.plan_boxes(large_job((128, 128, 64, 256)), 2, 10**6)


def test_a_task_carries_only_its_own_part_of_the_maps():
    noise, shape = np.ones((200, 200, 200), np.float32), (200, 200, 200, 100)
    job = large_job(shape, over_frames(noise > 0, shape))
    task = out_of_core._denoising_task(job, (slice(80, 100),) * 3, noise)
    assert len(pickle.dumps(task)) < noise.nbytes / 10
