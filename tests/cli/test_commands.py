"""The commands, called in this process."""

import csv
import json
import sys
from dataclasses import fields
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import tdviewer as td
from tdviewer.cli import decompose
from tdviewer.cli.main import COMMANDS, main
from tdviewer.data.damage import Hide, Noise, Spikes, apply_damage
from tdviewer.data.synthetic import Synthetic
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.options import Options
from tests.data.formats import dicom_twins
from tests.data.formats.dicom import kinds
from tests.data.scans import ORDERS, saved, scan
from tests.paths import ROOT
from tests.phantoms import noisy, phantom, rms

TENSOR = Synthetic((14, 15, 16), (2, 3, 4), noise=0.01).build()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(scan(TENSOR.data).as_reoriented(ORDERS[21]), tmp_path / "in.nii")


@pytest.fixture
def tdviewer(capsys):
    def call(line, status=0):
        got = main(line.split())
        printed = capsys.readouterr()
        assert got == status, printed.err
        return printed

    return call


def voxels(path):
    return nib.load(path, mmap=False).get_fdata()


def test_a_diffusion_series_keeps_its_b_values(tdviewer, tmp_path):
    kinds.twin("Siemens diffusion", tmp_path / "dwi")
    planted = [1000, 1000, 1000, 0, 1000, 1000, 1000]
    tdviewer("decompose dwi --method hosvd --ranks 2 -o out.nii.gz -o out.npz")
    assert np.loadtxt("out.bval").tolist() == planted
    summary = json.loads(tdviewer("info out.nii.gz --json").out)
    assert summary["b_values"] == planted and np.shape(summary["b_vectors"]) == (7, 3)


@pytest.mark.parametrize("method", METHODS)
def test_json_tells_the_truth_about_what_was_written(method, tdviewer):
    printed = tdviewer(
        f"decompose in.nii --method {method} --ranks 2,3,4 -o out.nii.gz --residual rest.nii --json"
    )
    summary = json.loads(printed.out)
    assert (summary["method"], summary["shape"], summary["ranks"]) == (method, [14, 15, 16], [2, 3, 4])
    assert summary["compression"] == pytest.approx(14 * 15 * 16 / (24 + 28 + 45 + 64))
    assert summary["converged"] is True
    assert summary["iterations"] >= 1 and summary["seconds"] > 0
    wrong = voxels("in.nii") - voxels("out.nii.gz")
    assert summary["relative_error"] == pytest.approx(
        np.linalg.norm(wrong) / np.linalg.norm(TENSOR.data), rel=0.01
    )
    np.testing.assert_allclose(voxels("rest.nii"), wrong, atol=1e-5)
    assert "iteration 1" in printed.err


def test_with_a_region_every_saved_volume_is_zero_outside_and_the_scores_are_inside(tdviewer):
    clean, head = phantom((24, 28, 20, 3))
    saved(scan(noisy(clean, 3)).as_reoriented(ORDERS[21]), Path("head.nii"))
    saved(scan(head.astype(np.uint8)).as_reoriented(ORDERS[5]), Path("brain.nii"))
    line = (
        "decompose head.nii --region brain.nii --ranks 6,6,6,2 --robust --add-noise 1 --add-spikes 0.02,100"
    )
    printed = tdviewer(f"{line} -o out.nii -o m.npz --residual rest.npy --sparse spikes.npy --json")
    tdviewer("reconstruct m.npz -o again.npy")
    summary, out, rest = json.loads(printed.out), td.load("out.nii").data, np.load("rest.npy")
    for volume in (out, rest, np.load("spikes.npy"), np.load("again.npy")):
        assert volume[head].any()
        assert not volume[~head].any()
    assert summary["relative_error"] == pytest.approx(rms(rest) / rms(out + rest), rel=1e-3)
    assert summary["residual_ratio"] == pytest.approx(rms(rest[head]) / summary["noise"], rel=1e-3)
    original = td.load("head.nii").data[head]
    assert summary["truth_error"] == pytest.approx(rms(out[head] - original) / rms(original), rel=1e-3)
    assert json.loads(tdviewer("info m.npz --json").out)["residual_ratio"] == summary["residual_ratio"]
    assert "holds anatomy" in tdviewer("decompose head.nii --region auto --ranks 1").out
    assert "overwrite the input" in tdviewer("decompose head.nii --region brain.nii -o brain.nii", 2).err
    assert "is 24x28x20, and the data is 14x15x16" in tdviewer("decompose in.nii --region brain.nii", 2).err
    nib.save(nib.Nifti1Image(head.astype(np.uint8), np.diag([3, 3, 3, 1])), "other.nii")
    assert "Resample it" in tdviewer("decompose head.nii --region other.nii", 2).err


def test_a_model_is_described_and_expanded_without_its_source(tdviewer):
    assert "Ranks           2x3x4" in tdviewer("decompose in.nii -o m.npz -o first.nii -o history.csv").out
    Path("in.nii").unlink()
    tdviewer("reconstruct m.npz -o again.nii -o again.npy -o m.mat")
    np.testing.assert_allclose(voxels("again.nii"), voxels("first.nii"), atol=1e-5)
    np.testing.assert_allclose(np.load("again.npy"), TENSOR.truth, atol=0.03)
    described = json.loads(tdviewer("info m.npz --json").out)
    assert described["ranks"] == [2, 3, 4]
    assert "1 x 1.5 x 2.5 mm" in tdviewer("info m.npz").out
    with Path("history.csv").open(newline="") as file:
        assert [int(row["iteration"]) for row in csv.DictReader(file)][-1] == described["iterations"]
    assert "no sparse part" in tdviewer("reconstruct m.npz --sparse s.nii", 2).err


def test_every_setting_has_a_flag_that_reaches_the_run(tdviewer):
    flags = "--ranks 2 --lam 9 --weights 1,2,3 --refit --schedule jacobi --start cold --mu 1 --rho 1.1"
    tdviewer(f"decompose in.nii {flags} --gamma 0.5 --tau 4 --tol 0.1 --max-iter 2 --seed 3 -o a.npz")
    tdviewer("decompose in.nii --method ctd --max-error 0.5 --max-iter 2 -o b.npz")
    tdviewer("decompose in.nii --robust --kappa 0.3 --max-iter 2 -o c.npz")
    given = dict(item for name in "abc" for item in td.load_result(f"{name}.npz").options.changed().items())
    assert set(given) == {field.name for field in fields(Options)}
    assert (given["weights"], given["gamma"], given["kappa"]) == ((1, 2, 3), 0.5, 0.3)


def test_masked_and_spiked_data_is_recovered_and_its_sparse_part_saved(tdviewer):
    known = np.random.default_rng(0).random(TENSOR.shape) > 0.1
    known[3, 4, 5] = True
    spoiled = np.where(known, TENSOR.data, 1e6)
    spoiled[3, 4, 5] += 10
    saved(scan(spoiled), "in.nii")
    saved(scan(known.astype(np.uint8)).as_reoriented(ORDERS[9]), "mask.nii")
    tdviewer("decompose in.nii --mask mask.nii --robust -o out.nii -o m.npz --sparse s.nii --residual r.nii")
    assert np.linalg.norm(voxels("out.nii") - TENSOR.truth) < 0.03 * np.linalg.norm(TENSOR.truth)
    assert voxels("s.nii")[3, 4, 5] == pytest.approx(10, abs=0.3)
    np.testing.assert_array_equal(np.isnan(voxels("r.nii")), ~known)
    tdviewer("reconstruct m.npz --sparse again.nii")
    np.testing.assert_array_equal(voxels("again.nii"), voxels("s.nii"))


def test_damage_flags_repeat_the_steps_of_the_window(tdviewer):
    damage = "--add-noise 0.1,7 --add-spikes 0.01,2 --hide 0.2,1 --add-rician-noise 0.01"
    summary = json.loads(tdviewer(f"decompose in.nii {damage} --method hooi --ranks 3 -o a.npy --json").out)
    steps = [Noise("gaussian", 0.1, 7), Spikes(0.01, 2), Hide(0.2, 1), Noise("rician", 0.01)]
    expected = td.decompose(apply_damage(td.load("in.nii"), steps), "hooi", ranks=3).to_tensor()
    np.testing.assert_allclose(np.load("a.npy"), expected, atol=1e-4)
    wrong = np.linalg.norm(expected - TENSOR.data) / np.linalg.norm(TENSOR.data)
    assert summary["truth_error"] == pytest.approx(wrong, rel=1e-4)


def test_notes_go_to_stderr_once(tdviewer):
    saved(scan(TENSOR.data, None), "in.nii")
    printed = tdviewer("decompose in.nii --ranks 15 --json")
    assert (printed.err.count("no orientation"), printed.err.count("lowered")) == (1, 1)
    assert len(json.loads(printed.out)["notes"]) == printed.err.count("Note: ")


def test_a_terminal_gets_a_bar(tdviewer, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("tqdm.tqdm.monitor_interval", 0)
    assert "CTD 100% |" in tdviewer("decompose in.nii --method ctd").err


def test_info_on_a_series_chosen_from_a_folder(tdviewer):
    values = dicom_twins.pixels(times=2)
    dicom_twins.write(dicom_twins.classic(values) + dicom_twins.classic(values[:1], series=4), Path("study"))
    assert "4: scan4, 5 images of 10x12" in tdviewer("info study", 2).err
    facts = json.loads(tdviewer("info study --series 3 --json").out)
    assert (facts["shape"], facts["dtype"], facts["orientation"]) == ([10, 12, 5, 2], "uint16", "LAS")
    assert (facts["voxel_size"], facts["range"]) == ([2, 1.5, 3], [values.min(), values.max()])
    assert "Time step    2.5 s" in tdviewer("info study --series 3").out
    assert json.loads(tdviewer("decompose study --series 4 --json").out)["shape"] == [10, 12, 5]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decompose absent.nii", "absent.nii does not exist"),
        ("decompose in.nii --ranks 0", "not 0"),
        ("decompose in.nii --ranks 2,2", "3 modes"),
        ("decompose in.nii --ranks two", "expected numbers"),
        ("decompose in.nii --ranks 2.5", "not 2.5"),
        ("decompose in.nii --lam -1e-3", "above 0"),
        ("decompose in.nii --lam nan", "not nan"),
        ("decompose in.nii --method svd", "invalid choice"),
        ("decompose in.nii --method hooi --robust", "cannot honour robust"),
        ("decompose in.nii --kappa 1", "needs robust"),
        ("decompose in.nii --sparse s.nii", "needs --robust"),
        ("decompose in.nii --hide 50", "from 0 to 1, not 50"),
        ("decompose in.nii --add-spikes 0.1", "expected SHARE,SIZE"),
        ("decompose in.nii --series 2", "one tensor only"),
        ("decompose in.nii --mask small.npy", "is 2x2, and the data is 14x15x16"),
        ("decompose in.nii -o ./in.nii", "overwrite the input"),
        ("decompose in.nii --mask small.npy --residual small.npy", "overwrite the input"),
        ("decompose in.nii -o a.nii --residual a.nii", "given twice"),
        ("decompose in.nii -o a.nii -o a.png", "must end in"),
        ("decompose in.nii --residual a.npz", "must end in"),
        ("decompose in.nii -o nowhere/a.nii", "folder nowhere does not exist"),
        ("decompose", "required: FILE"),
        ("reconstruct in.nii -o a.nii", "not a saved tdviewer model"),
        ("reconstruct in.nii", "-o out.nii.gz"),
        ("decmopose in.nii", "tdviewer --help"),
        ("absent.nii", "does not exist"),
        ("--run nctd --ranks 0", "not 0"),
        ("--screenshot nowhere/a.png", "does not exist"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(line, message, tdviewer, monkeypatch):
    np.save("small.npy", np.ones((2, 2)))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(decompose, "follow", lambda *_: pytest.fail("the run began"))
    printed = tdviewer(line, 2)
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_every_flag_is_in_the_manual(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    flags = {word.strip("[],.:") for word in capsys.readouterr().out.split() if word.startswith("--")}
    manual = " ".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert "--help" in flags
    assert [flag for flag in flags if flag not in manual] == []
