"""The simulated series, and the samples as files."""

import numpy as np
import pytest

import tdviewer as td
from tdviewer.cli.main import main
from tdviewer.gui.document.workspace.origin import fingerprint


@pytest.fixture(scope="module")
def series():
    return td.load_sample("simulated_fmri")


def test_the_simulated_series_is_the_one_that_workspaces_name(series):
    assert fingerprint(series.data) == "bae39e2600b9c56425a908bf0655a88fb98f176b7e6827a53c259bc79340cb45"


def test_it_holds_what_its_notice_says(series):
    assert series.notes[0].startswith("Simulated")
    assert (series.data - series.truth)[series.truth > 600].std() == pytest.approx(40, rel=0.01)
    assert series.data[series.truth == 0].mean() == pytest.approx(40 * np.sqrt(np.pi / 2), rel=0.01)
    fibres = series.data.reshape(-1, 48, order="F").astype(float)
    _, bad, task, *_ = np.linalg.eigh(fibres.T @ fibres)[1].T[::-1]
    assert np.abs(bad).argmax() == 32
    assert np.abs(np.fft.rfft(task)).argmax() == 4  # cycles of 24 s in 96 s
    peak = np.unravel_index(np.abs(series.data @ task).argmax(), series.shape[:3])
    x, y, z, _ = series.affine @ [*peak, 1]
    assert np.linalg.norm([abs(x) - 38, y + 22, z - 56]) < 10  # the hand's motor cortex


def test_the_command_writes_every_sample_and_replaces_nothing(series, tmp_path, capsys):
    (tmp_path / "NOTICE.md").write_text("mine")
    assert main(["samples", str(tmp_path)]) == 0
    assert "NOTICE.md is there already" in capsys.readouterr().out
    assert (tmp_path / "NOTICE.md").read_text() == "mine"
    written = td.load(tmp_path / "simulated_fmri.nii.gz")
    assert np.array_equal(written.data, series.data) and np.array_equal(written.affine, series.affine)
    assert np.array_equal(td.load(tmp_path / "simulated_fmri_truth.nii.gz").data, series.truth)
    assert td.load(tmp_path / "brain_epi_4d.nii.gz").shape == (128, 96, 24, 2)
    assert main(["samples", str(tmp_path / "NOTICE.md")]) == 2
    assert "Cannot make the folder" in capsys.readouterr().err


def test_an_unknown_sample_is_refused_with_the_choices():
    with pytest.raises(td.TdviewerError, match="brain_t1, simulated_fmri or brain_epi_4d"):
        td.load_sample("brain")
