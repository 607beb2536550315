"""`tdviewer sweep`, called in this process."""

import csv
from pathlib import Path

import numpy as np
import pytest

import tdviewer as td
from tdviewer.cli.main import main
from tdviewer.solvers.run import Run
from tests.phantoms import noisy, phantom

CLEAN, INSIDE = phantom((14, 16, 12))
HEAD = noisy(CLEAN, 4)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", HEAD)
    np.save("brain.npy", INSIDE)


def sweep(flags):
    return main(f"sweep in.npy -o out.csv {flags}".split())


def rows():
    return list(csv.DictReader(Path("out.csv").read_text().splitlines()))


def test_a_row_a_value_in_the_order_given(capsys):
    assert sweep("--over-ranks 6,2x3x4,13 --method hooi --region brain.npy") == 0
    assert list(rows()[0]) == ["ranks", "lam", "relative_error", "compression", "residual_ratio", "seconds"]
    assert [(row["ranks"], row["lam"]) for row in rows()] == [("6x6x6", ""), ("2x3x4", ""), ("13x13x12", "")]
    alone = td.decompose(HEAD, "hooi", ranks=(2, 3, 4), region=INSIDE)
    for name in ("relative_error", "compression", "residual_ratio"):
        assert float(rows()[1][name]) == pytest.approx(getattr(alone, name), rel=0.01)
    printed = capsys.readouterr()
    assert (printed.out.count("\n"), printed.err.count("were lowered")) == (4, 1)

    assert sweep("--over-lam 1/100,0.1 --ranks 4") == 0
    assert [(row["ranks"], row["lam"]) for row in rows()] == [("4x4x4", "0.01"), ("4x4x4", "0.1")]


def test_an_interrupted_sweep_keeps_its_rows(monkeypatch, capsys):
    result = Run.result

    def interrupted_at_the_third(run):
        if run.options.ranks == 4:
            raise KeyboardInterrupt
        return result(run)

    monkeypatch.setattr(Run, "result", interrupted_at_the_third)
    assert sweep("--over-ranks 2,3,4,5") == 130
    assert [row["ranks"] for row in rows()] == ["2x2x2", "3x3x3"]
    assert "out.csv holds the first 2 of 4 rows" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--over-ranks --over-lam is required"),
        ("--over-ranks 2 --over-lam 1", "not allowed with"),
        ("--over-ranks 2,,auto", "expected numbers"),
        ("--over-ranks 2,3.5", "whole number"),
        ("--over-ranks 2,3x3", "3 modes"),
        ("--over-ranks 2 --max-error 0.1", "not both"),
        ("--over-lam 1,0", "above 0"),
        ("--over-lam 1 --method hosvd", "cannot honour lam"),
        ("--over-ranks 2 -o out.txt", "must end in .csv"),
        ("--over-ranks 2 -o nowhere/out.csv", "does not exist"),
    ],
)
def test_bad_input_is_refused_before_any_work(flags, message, capsys):
    Path("out.csv").write_text("as it was")
    assert sweep(flags) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert (printed.out, printed.err.count("\n"), Path("out.csv").read_text()) == ("", 1, "as it was")
