import os
import subprocess
import sys

from tests.paths import ROOT


def test_a_damaged_file_gives_a_volume_or_one_message():
    """In a process of its own, since a crash must fail this test alone, and the cap on memory must end."""
    command = [sys.executable, "-m", "tests.data.fuzzing.run", "--cases", "12", "--one-child"]
    # Each thread reserves address space, and on many cores they would spend the cap between them.
    few_threads = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}
    run = subprocess.run(command, cwd=ROOT, env=os.environ | few_threads, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert "NIfTI-1: " in run.stdout
