"""Scripts that "Copy as Python" wrote in release 0.1.0 still run, and give what they gave then.

The folder holds them verbatim, with their input files and the ranks and errors that the release computed.
"""

import json
import runpy

import pytest

from tests.paths import FIXTURES

FOLDER = FIXTURES / "copy_as_python_0.1.0"
COMPUTED = json.loads((FOLDER / "computed.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("*.py")))
def test_a_released_script_gives_the_same_model(name, monkeypatch):
    monkeypatch.chdir(FOLDER)
    result = runpy.run_path(name)["result"]
    assert list(result.ranks) == COMPUTED[name]["ranks"]
    assert result.relative_error == pytest.approx(COMPUTED[name]["relative_error"], rel=0.01)
