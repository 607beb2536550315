"""What the package asks of an installer, and tells a user to ask."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.paths import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


def test_nothing_installs_us_by_name():
    """On PyPI, the name is a stranger's."""
    by_name = re.compile(r"""tdviewer\[|(install|add|uvx|pipx run) +(-\S+ +)*["']?tdviewer\b(?![/.])""")
    files = [ROOT / "README.md", ROOT / "pyproject.toml", *(ROOT / "docs").rglob("*.md")]
    files += [path for folder in ("tdviewer", "benchmarks") for path in (ROOT / folder).rglob("*.py")]
    assert [path.name for path in files if by_name.search(path.read_text("utf-8"))] == []


def test_the_other_extras_hold_the_cluster_s():
    assert all(set(EXTRAS["cluster"]) <= set(extra) for extra in EXTRAS.values())


@pytest.mark.parametrize(
    ("python", "system", "machine", "left_out"),
    [
        ("3.11", "linux", "aarch64", set()),
        ("3.14", "darwin", "arm64", set()),
        ("3.13", "win32", "AMD64", set()),
        ("3.15", "linux", "x86_64", {"h5py", "zarr"}),
        ("3.13", "win32", "ARM64", {"isal", "zarr", "dcm2niix"}),
    ],
)
def test_a_library_is_left_out_only_where_it_has_no_wheel(python, system, machine, left_out):
    here = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    needs = map(Requirement, (*PROJECT["dependencies"], *EXTRAS["cluster"]))
    assert {need.name for need in needs if need.marker and not need.marker.evaluate(here)} == left_out
