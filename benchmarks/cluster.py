"""A 4 GB series through `tdviewer decompose --cluster local`: its memory, its passes and its error.

    python benchmarks/cluster.py [automatic] [given] [writing] [--frames N] [--zarr]

It needs 9 GB in the temporary folder, and removes what it put there. It exits with 1 if a target is missed.
"""

import argparse
import json
import math
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import nibabel as nib
import numpy as np
import psutil
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[1]
SIDE = 128
RANKS = (20, 20, 20, 10)
NOISE = 0.1  # of a signal with unit RMS
MOST_BYTES = 2e9
MOST_ERROR = 1.01  # times the noise's share of the data
CASES = {
    "automatic": [],
    "given": ["--ranks", ",".join(map(str, RANKS))],
    "writing": ["--ranks", ",".join(map(str, RANKS)), "-o", "clean.nii"],
}


def planted(frames):
    """A core and orthonormal factors whose tensor has unit RMS."""
    random = np.random.default_rng(0)
    shape = (SIDE, SIDE, SIDE, frames)
    factors = [np.linalg.qr(random.standard_normal(size))[0] for size in zip(shape, RANKS, strict=True)]
    core = random.standard_normal(RANKS)
    return core * math.sqrt(math.prod(shape)) / np.linalg.norm(core), factors


def frame(core, factors, at):
    x, y, z, times = factors
    planes = np.tensordot(z, y @ (core @ times[at]).T, 1).astype(np.float32)
    return (planes @ x.T.astype(np.float32)).T  # in Fortran order, as NIfTI stores it


def write_series(path, truth, frames):
    """Returns the norm of the noise over that of the data: the error of a perfect model."""
    shape, random = (SIDE, SIDE, SIDE, frames), np.random.default_rng(1)
    squares = np.zeros(2)

    def noisy_frames():
        for at in range(frames):
            noise = NOISE * random.standard_normal(shape[:3], np.float32).T
            values = frame(*truth, at) + noise
            squares[:] += [np.square(part).sum(dtype=np.float64) for part in (noise, values)]
            yield values

    if path.suffix == ".zarr":
        import zarr

        array = zarr.create_array(path, shape=shape, chunks=(*shape[:3], 1), dtype="f4", compressors=None)
        for at, values in enumerate(noisy_frames()):
            array[..., at] = values
    else:
        header = nib.Nifti1Header()
        header.set_data_dtype(np.float32)
        header.set_data_shape(shape)
        header.set_sform(np.diag([2.0, 2.0, 2.0, 1.0]), code="scanner")
        with path.open("wb") as file:
            header.write_to(file)
            file.writelines(values.tobytes("F") for values in noisy_frames())
    return math.sqrt(squares[0] / squares[1])


def watched(arguments, folder):
    """Run the command. Returns its summary, its passes, its seconds, and its processes' greatest memory."""
    command = [sys.executable, "-m", "tdviewer", "decompose", *arguments, "--cluster", "local", "--json"]
    began, peak, count = time.perf_counter(), 0, 0
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as log:
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        process = psutil.Popen(command, cwd=folder, env=environment, stdout=out, stderr=log)
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                count = max(count, len(family))
            except psutil.NoSuchProcess:
                pass
            time.sleep(0.05)
        out.seek(0)
        log.seek(0)
        if process.returncode:
            sys.exit(log.read())
        return json.load(out), log.read().count("Pass "), time.perf_counter() - began, peak, count


def error_against_truth(path, truth):
    """Of a written reconstruction, on some of its frames."""
    image = nib.load(path, mmap=False)
    picks = np.linspace(0, image.shape[3] - 1, 8, dtype=int)
    clean = np.stack([frame(*truth, at) for at in picks])
    return np.linalg.norm(np.stack([image.dataobj[..., at] for at in picks]) - clean) / np.linalg.norm(clean)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--frames", type=int, default=512)
    parser.add_argument("--zarr", action="store_true", help="Store the series as Zarr, a chunk a frame.")
    arguments = parser.parse_args()
    if set(arguments.cases) - set(CASES):
        parser.error(f"the cases are {', '.join(CASES)}")
    size, missed = 4 * SIDE**3 * arguments.frames, False
    with tempfile.TemporaryDirectory(prefix="tdviewer-benchmark-") as name:
        folder, truth = Path(name), planted(arguments.frames)
        if shutil.disk_usage(folder).free < 2.1 * size:
            sys.exit(f"{folder.parent} has less than {2.1 * size / 1e9:.1f} GB free. Set TMPDIR.")
        path = folder / ("series.zarr" if arguments.zarr else "series.nii")
        with threadpool_limits(1):  # its products are too small to share out
            level = write_series(path, truth, arguments.frames)
        print(f"{path.name}: {size / 1e9:.2f} GB, ranks {RANKS}, noise level {level:.5f}", flush=True)
        for case in arguments.cases or CASES:
            summary, passes, seconds, peak, count = watched(
                [path.name, *CASES[case], "-o", "model.npz"], folder
            )
            ratio = summary["relative_error"] / level
            met = peak < MOST_BYTES and ratio < MOST_ERROR
            line = (
                f"{case:<10} {peak / 1e9:.2f} GB over {count} processes ({peak / size:.2f} of the data), "
                f"{passes} passes, {seconds:.0f} s, ranks {tuple(summary['ranks'])}, "
                f"error {ratio:.4f} of the noise level"
            )
            if case == "writing":
                wrong = error_against_truth(folder / "clean.nii", truth)
                met = met and wrong < NOISE / 10
                line += f", {wrong:.5f} against the truth"
            print(line if met else f"{line}  MISSED", flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
