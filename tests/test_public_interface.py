"""The public names: each is documented in full, its examples run, and a type checker can see it."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import tdviewer as td
from tdviewer.data.damage import Hide, Hole, Noise, Spikes, apply_damage
from tdviewer.data.mask import load_mask
from tdviewer.data.synthetic import Synthetic
from tests.paths import ROOT

# The members of the public types that are not promised to anyone.
INTERNAL = {
    td.Volume: {"geometry", "file_format", "stored_type", "files", "gradients"},
    td.Result: {"options", "measure", "removal", "geometry"},
    td.Record: set(),
    td.Denoised: {"options", "removal", "geometry", "gradients"},
}
RECIPES = [Noise, Hide, Spikes, Hole, Synthetic]
NAMED = [*(getattr(td, name) for name in td.__all__), *RECIPES, apply_damage, load_mask]
MEMBERS = {
    f"{kind.__name__}.{name}": member
    for kind, internal in INTERNAL.items()
    for name, member in vars(kind).items()
    if not name.startswith("_") and name not in internal and name not in kind.__dataclass_fields__
}
METHODS = [*filter(inspect.isfunction, MEMBERS.values()), Synthetic.build]
FUNCTIONS = [*filter(inspect.isfunction, NAMED), *METHODS]


def each(things):
    return pytest.mark.parametrize("thing", things, ids=lambda thing: thing.__qualname__)


def section(thing, title):
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(thing), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True)).get(title, "")


def described(thing, title):
    """The names in a numpydoc section that have both a type and a description."""
    entries = re.findall(r"^(\w[\w, ]*) : .+\n    \S", section(thing, title), flags=re.MULTILINE)
    return [name for entry in entries for name in entry.split(", ")]


@each([*NAMED, *METHODS])
def test_the_examples_run(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(section(thing, "Examples"), {}, thing.__name__, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(examples)
    assert outcome.attempted and not outcome.failed


@each([*FUNCTIONS, *RECIPES])
def test_every_parameter_is_documented_in_order(thing):
    parameters = [name for name in inspect.signature(thing).parameters if name != "self"]
    assert described(thing, "Parameters") == parameters
    assert not parameters or "TdviewerError" in section(thing, "Raises")


@each(FUNCTIONS)
def test_what_is_returned_is_documented(thing):
    returns_nothing = inspect.signature(thing).return_annotation in (None, "None")
    assert bool(section(thing, "Returns")) != returns_nothing


@each(list(INTERNAL))
def test_every_public_field_is_documented(thing):
    public = {field.name for field in fields(thing)} - INTERNAL[thing]
    assert set(described(thing, "Attributes")) == public


def test_every_public_property_is_documented():
    assert not [name for name, member in MEMBERS.items() if not member.__doc__]


def test_the_page_lists_every_public_name():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    names = [*(thing.__name__ for thing in NAMED), *(name.partition(".")[2] for name in MEMBERS)]
    assert not [name for name in names if not re.search(f"`{name}[`(]", page)]


def test_a_type_checker_sees_every_public_name():
    source = Path(td.__file__)
    imports = [node for node in ast.walk(ast.parse(source.read_bytes())) if isinstance(node, ast.ImportFrom)]
    homes = {name.name: node.module for node in imports for name in node.names}
    assert all(homes[name] == getattr(td, name).__module__ for name in td.__all__)
    assert source.with_name("py.typed").is_file()


def test_importing_the_package_loads_nothing_else():
    code = (
        "import sys, tdviewer; print(*sorted(m for m in sys.modules if m.startswith(('tdviewer', 'numpy'))))"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert loaded.stdout.split() == ["tdviewer", "tdviewer.errors"]
