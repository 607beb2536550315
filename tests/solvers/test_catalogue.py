"""The method table dispatches, and nothing else knows a method by its name."""

import ast
import inspect
import json

import numpy as np
import pytest

import tdviewer as td
from tdviewer.cli.main import main
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.option_table import OPTIONS
from tdviewer.solvers.options import Options
from tests import references as plain
from tests.paths import ROOT
from tests.solvers.methods import toy_method

DATA = 3 + plain.planted((8, 9, 10), (2, 2, 2), 0.1)[0]


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setitem(METHODS, "mean", toy_method.ROW)


def test_a_new_method_runs_from_python_and_its_result_is_saved(toy, tmp_path):
    result = td.decompose(DATA, "mean")
    assert (result.method, result.converged) == ("mean", True)
    assert np.allclose(result.to_tensor(), DATA.mean())
    assert result.relative_error == pytest.approx(plain.error(np.full_like(DATA, DATA.mean()), DATA))
    result.save(tmp_path / "mean.npz")
    assert td.load_result(tmp_path / "mean.npz").method == "mean"
    with pytest.raises(td.TdviewerError, match="Mean cannot honour lam"):
        td.decompose(DATA, "mean", lam=1)


def test_a_new_method_runs_from_the_command_line(toy, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", DATA)
    assert main(["decompose", "in.npy", "--method", "mean", "-o", "out.npy", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["method"] == "mean"
    assert np.allclose(np.load("out.npy"), DATA.mean(), rtol=1e-5)


def test_decompose_takes_every_option_with_its_declared_default():
    parameters = inspect.signature(td.decompose).parameters
    assert all(parameters[name].default == getattr(Options(), name) for name in ("method", *OPTIONS))


def test_only_the_studies_and_the_lessons_compare_with_a_methods_name():
    def names_in(node):
        return {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)} & set(METHODS)

    found = [
        f"{path}:{node.lineno}"
        for path in (ROOT / "tdviewer").rglob("*.py")
        if not {"studies", "lessons"} & set(path.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Compare | ast.MatchValue | ast.Subscript) and names_in(node)
    ]
    assert not found
