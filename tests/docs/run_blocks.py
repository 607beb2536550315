"""Runs each block of the tutorials and how-tos as it is written. .ci/run calls this beside the suite:

    scripts/test tests/docs/run_blocks.py

A page gets a folder with small stand-ins for the reader's files. Its Python blocks share their names.
"""

import csv
import itertools
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import pytest
import zarr

import tdviewer as td
from tdviewer.gui.lessons.lesson_file import read_lesson
from tdviewer.gui.manual.pages import FOLDER, read_page
from tests.paths import ROOT

PAGES = sorted([*FOLDER.glob("tutorials/*.md"), *FOLDER.glob("how-to/*.md")])
ELSEWHERE = "<!-- needs another machine -->"
# Nobody would close a window, so a command that opens one takes its picture instead.
SHELL = """
tdviewer() {
    if [[ $# = 0 || -e $1 && $* != *--screenshot* ]]; then set -- "$@" --screenshot window.png; fi
    command tdviewer "$@"
}
"""


def write_stand_ins(folder):
    rng = np.random.default_rng(0)
    head = td.load_sample("brain_t1").data[::6, ::6, ::9]
    b_values = np.array([0, *[1000] * 8])
    series = head[..., None] * np.exp(-b_values * rng.uniform(4e-4, 1e-3, b_values.size))
    directions = rng.normal(size=(3, b_values.size))
    (folder / "scans").mkdir()
    scans = dict.fromkeys(("scan.nii.gz", "scans/sub-01.nii.gz", "scans/sub 03.nii.gz"), head)
    for name, clean in (scans | {"dwi.nii.gz": series, "series.nii": series}).items():
        noisy = np.hypot(clean + rng.normal(0, 4, clean.shape), rng.normal(0, 4, clean.shape))
        nibabel.save(nibabel.Nifti1Image(noisy.astype(np.float32), np.diag([6, 6, 9, 1])), folder / name)
    (folder / "scans" / "sub-02.nii.gz").write_text("not a scan")
    np.savetxt(folder / "dwi.bval", b_values[None], "%d")
    np.savetxt(folder / "dwi.bvec", directions / np.linalg.norm(directions, axis=0) * (b_values > 0))
    zarr.save(folder / "series.zarr", series)


def run_page(page, folder):
    """Returns the names that its Python blocks left."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}
    tokens, names = read_page(page).tokens, {}
    for before, block in itertools.pairwise(tokens):
        if block.type not in ("fence", "code_block") or before.content.strip() == ELSEWHERE:
            continue
        if block.info == "sh":
            command = ["bash", "-euo", "pipefail", "-c", SHELL + block.content]
            subprocess.run(command, env=environment, check=True, timeout=300)
        elif block.info == "python":
            exec(compile("\n" * (block.map[0] + 1) + block.content, page, "exec"), names)
        elif block.info == "toml":
            (folder / "mine.toml").write_text(block.content, "utf-8")
            assert read_lesson(folder / "mine.toml").steps
        else:
            assert block.info == "matlab", f"line {block.map[0] + 1} begins a block that nothing runs"
    return names


def check_diffusion(page, names):
    promised = re.findall(r"`((?:clean|sigma|removed)\.[\w.]+)`", page.read_text("utf-8"))
    assert len(promised) >= 5 and all(Path(name).is_file() for name in promised)
    assert np.array_equal(td.load("clean.nii.gz").b_values, names["series"].b_values)


def check_folder(page, names):
    assert Path("denoised/failed.txt").read_text() == "scans/sub-02.nii.gz\n"
    assert 0.5 < json.loads(Path("denoised/sub 03.json").read_text())["residual_ratio"] < 1.5
    rows = list(csv.DictReader(Path("models/summary.csv").read_text().splitlines()))
    assert {row["scan"] for row in rows if float(row["error"]) <= 0.1} == {"sub-01", "sub 03"}


def check_other_programs(page, names):
    for estimate in (names["estimate"], names["model"].full().data, td.load("low_rank.nii.gz").data):
        np.testing.assert_allclose(estimate, names["result"].to_tensor(), atol=1e-2)


CHECKS = {"diffusion": check_diffusion, "folder": check_folder, "other-programs": check_other_programs}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_stand_ins(tmp_path)
    before = set(tmp_path.iterdir())
    names = run_page(page, tmp_path)
    assert set(tmp_path.iterdir()) > before
    if page.stem in CHECKS:
        CHECKS[page.stem](page, names)
