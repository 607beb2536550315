"""Flags as people type them, and text as other systems take it."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tdviewer.cli import decompose, denoise
from tdviewer.cli.main import COMMANDS, main
from tdviewer.data import memory
from tdviewer.data.storage.csv import write_csv
from tdviewer.data.wording import command_text
from tdviewer.errors import TdviewerError
from tdviewer.solvers.options import Options


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    np.save("in.npy", np.random.default_rng(0).random((9, 9, 9)))
    np.save("m.npy", np.ones((9, 9, 9)))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *(
            (["--ranks", text], {"ranks": (4, 5, 6)})
            for text in ("4×5×6", "4 × 5 × 6", "4X5X6", "(4, 5, 6,)")
        ),
        (["--ranks", "Auto", "--max-error", "10%"], {"max_error": 0.1}),
        (["--max-error", "2.5 %"], {"max_error": 0.025}),
        (["--lam", "1/800", "--weights", "1/2;1;1"], {"lam": 0.00125, "weights": (0.5, 1, 1)}),
        (
            ["--lam", "auto", "--start", "Cold", "--schedule", "JACOBI"],
            {"start": "cold", "schedule": "jacobi"},
        ),
        (["--max-iter", "1e3", "--seed", str(2**64 + 1)], {"max_iter": 1000, "seed": 2**64 + 1}),
    ],
)
def test_settings_are_read_as_they_were_meant(typed, meant, monkeypatch):
    seen = []
    monkeypatch.setattr(decompose, "_in_memory", lambda _, options: seen.append(options))
    assert main(["decompose", "in.npy", *typed]) == 0
    assert seen == [Options(**meant)]


def test_denoising_reads_them_alike(monkeypatch):
    seen = []
    monkeypatch.setattr(denoise, "_in_memory", lambda given, options: seen.append((given, options)))
    assert main(["denoise", "in.npy", "-o=a.npy", "--strength=80%", "--noise=1/4", "--region=Auto"]) == 0
    ((given, options),) = seen
    assert (options.strength, given.noise, given.region) == (0.8, 0.25, "auto")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decompose in.npy --max-error 0,1", "not a decimal comma: write 0.1"),
        ("--lam 1,5e-3", "not a decimal comma: write 1.5e-3"),
        ("denoise in.npy -o a.npy --noise 12,5", "not a decimal comma: write 12.5"),
        ("denoise in.npy -o a.npy --strength 0,8", "not a decimal comma: write 0.8"),
        ("decompose in.npy --max-iter 1,000", "Write 1.000 or 1000"),
        ("decompose in.npy --hide 0,3,1", "a decimal takes a point"),
        ("decompose in.npy --add-noise 5%", "cannot be a percentage"),
        ("denoise in.npy -o a.npy --noise 5%", "cannot be a percentage"),
        ("decompose in.npy --ranks 4,auto,4", "expected numbers"),
        ("decompose in.npy --ranks 4 4 4", "without spaces"),
        ("decompose in.npy --lam=", "empty"),
        ("decompose in.npy --lam 1/0", "must be a number"),
        ("decompose in.npy --mask=~/m.npy -o ~/m.npy", "overwrite the input"),
        ("decompose in.npy --region=~/m.npy --residual m.npy", "overwrite the input"),
        ("denoise in.npy --noise=~/m.npy -o m.npy", "overwrite the input"),
        ("denoise in.npy --region=~/m.npy -o a.npy --noise-map=~/m.npy", "overwrite the input"),
        ("decompose in.npy -o ~no-such-user/a.npy", "does not exist"),
        *((f"{command} --threads 0", "--threads: expected a whole number") for command in ("", *COMMANDS)),
    ],
)
def test_a_slip_gets_one_message_and_changes_nothing(line, message, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(line.split()) == 2
    said = capsys.readouterr().err
    assert message in said and said.count("\n") == 1
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("damage", "warning"),
    [
        ("--hide 0,3", "share 0 and seed 3"),
        ("--add-noise 2,5", "sigma 2 and seed 5"),
        ("--add-spikes 0,1", "share 0 and size 1"),
        ("--hide 30%,3", None),
        ("--add-noise 2.0,5", None),
        ("--add-spikes 0.1,5", None),
    ],
)
def test_a_comma_that_may_be_a_decimal_point_is_pointed_out(damage, warning, capsys):
    assert main(f"decompose in.npy --method hosvd --ranks 2 --json {damage}".split()) == 0
    printed = capsys.readouterr()
    about_commas = [note for note in json.loads(printed.out)["notes"] if "comma" in note]
    assert len(about_commas) == (warning is not None)
    assert warning is None or f"{damage} was read as {warning}." in printed.err


def test_threads_leave_the_environment_as_it_was():
    before = dict(os.environ)
    assert main(["info", "in.npy", "--threads", "1"]) == 0
    assert dict(os.environ) == before


def test_letters_that_the_stream_lacks_are_spelled_out(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["info", "λ ≤ 60⁴ é 脑"]) == 2
    sys.stderr.seek(0)
    assert "lambda <= 60^4 é \\u8111 does not exist" in sys.stderr.read()


def test_a_table_tells_excel_that_it_is_utf_8_unless_it_is_ascii():
    write_csv("a.csv", ["method"], [["λ = 100"]])
    write_csv("b.csv", ["method"], [["CTD"]])
    assert Path("a.csv").read_bytes() == b"\xef\xbb\xbfmethod\r\n\xce\xbb = 100\r\n"
    assert Path("b.csv").read_bytes() == b"method\r\nCTD\r\n"


def test_a_command_for_windows_quotes_what_its_shells_act_on():
    words = ["tdviewer", r"C:\R&D\scan(1).nii", r"C:\plain\a.nii", "C:\\my scans\\", "4,4", "%PATH%.nii"]
    expected = r'tdviewer "C:\R&D\scan(1).nii" C:\plain\a.nii "C:\my scans\\" "4,4" %"PATH"%".nii"'
    assert command_text(words, windows=True) == expected


def test_a_command_comes_through_this_system_s_shell_whole():
    words = [r"C:\R&D\scan(1).nii", "a b\\", "x^y|z", "50%", "a%PATH%b", "it's", "$HOME", "4,4", "a;b=c"]
    Path("echo.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    line = command_text([sys.executable, "echo.py", *words])
    assert json.loads(subprocess.run(line, shell=True, capture_output=True).stdout) == words


def test_the_memory_guard_can_be_overridden(monkeypatch):
    monkeypatch.setenv("TDVIEWER_MEMORY", "900 TB")
    memory.require(8e14, "this")
    monkeypatch.setenv("TDVIEWER_MEMORY", "0.5GiB")
    with pytest.raises(TdviewerError, match=r"TDVIEWER_MEMORY allows only 536\.9 MB"):
        memory.require(6e8, "this")
    monkeypatch.setenv("TDVIEWER_MEMORY", "16")
    with pytest.raises(TdviewerError, match="such as 16GB"):
        memory.require(6e8, "this")
    monkeypatch.delenv("TDVIEWER_MEMORY")
    monkeypatch.setattr(memory, "available", lambda: 10**7)
    with pytest.raises(TdviewerError, match="set TDVIEWER_MEMORY=1GB"):
        memory.require(10**8, "this")
