"""The lesson format: what it reads, and where it says that a mistake is."""

import pytest

from tdviewer.data.damage import Spikes
from tdviewer.data.synthetic import Synthetic
from tdviewer.errors import TdviewerError
from tdviewer.gui.lessons.catalogue import FOLDER, TITLES, path_of
from tdviewer.gui.lessons.facts import DATA_FACTS, MODEL_FACTS
from tdviewer.gui.lessons.lesson import DRAWINGS
from tdviewer.gui.lessons.lesson_file import STEP_KEYS, read_lesson
from tdviewer.solvers.options import Options
from tests.paths import FIXTURES, ROOT

FIXTURE = FIXTURES / "lesson_v1.toml"
WORDS = FIXTURE.read_text(encoding="utf-8")


def test_version_1_is_read():
    first, second = read_lesson(FIXTURE).steps
    assert first.recipe.synthetic == second.recipe.synthetic == Synthetic((24, 20, 16), (3, 3, 3), 0.2)
    assert (first.damage, second.damage) == ((), (Spikes(0.1, 10),))
    assert second.runs == {"plain": Options("hooi", ranks=3), "robust": Options(ranks=3, robust=True)}


def test_the_menu_has_every_lesson_under_its_own_title():
    assert {path.stem: read_lesson(path).title for path in FOLDER.glob("*.toml")} == TITLES
    assert all(step.see and step.attempt for name in TITLES for step in read_lesson(path_of(name)).steps)


def test_the_manual_names_every_key_number_and_drawing():
    manual = (ROOT / "docs" / "teaching.md").read_text(encoding="utf-8")
    assert not [
        name for name in (*STEP_KEYS, *DATA_FACTS, *MODEL_FACTS, *DRAWINGS) if f"`{name}`" not in manual
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_marks_and_line_ends_change_nothing(tmp_path, encoding, end):
    (tmp_path / "a.toml").write_bytes(WORDS.replace("\n", end).encode(encoding))
    assert read_lesson(tmp_path / "a.toml").steps == read_lesson(FIXTURE).steps


@pytest.mark.parametrize(
    ("right", "wrong", "says"),
    [
        ("version = 1", "version = 2", "version 1, not 2"),
        ("noise = 0.2", "noize = 0.2", "Did you mean “noise”"),
        ("noise = 0.2", "noise = 0.2 0.3", "not valid TOML"),
        ("[data.cube]", "[data.cube]\nseed = -1", "seed"),
        ('data = "cube"', 'data = "cub"', "step 1, data"),
        ("sweep_from = 1", "sweep_from = [1, 1]", "one for each mode"),
        ("sweep_from = 1", "lines = 5000", "from 0 to 1000"),
        ('"hooi" }', '"hooi", lam = 2 }', "step 2, runs, plain: HOOI cannot honour lam"),
        ("{ robust = true }", "{ ranks = [1, 2] }", "needs 3, not 2"),
        ("{ robust = true }", '{ method = "denoise", ranks = 3 }', "robust, ranks: There is no such key"),
        ("{ robust = true }", '{ method = "denoise", strength = "high" }', "strength"),
        ("share = 0.1", "share = 7", "step 2, damage"),
        ('highlight = "robust"', "highlight = 3", "text in quotes"),
        ('"errors"]', '"errors", "core"]', "one tab or drawing"),
        ('"truth"] }', '"truth"], levels = [nan, 1] }', "view, levels"),
        ("{error}", "{error.__class__}", "no run “error”"),
        ("{error}", "{error:>999999999}", "no number"),
        ("{error}", "{error", "write it twice"),
        ("{plain.truth_error}", "{plane.truth_error}", "Did you mean “plain”"),
        ("A tenth", "{unknown}", "before “Show me”"),
    ],
)
def test_a_mistake_is_reported_with_its_line(tmp_path, right, wrong, says):
    line = WORDS[: WORDS.index(right)].count("\n") + 1
    (tmp_path / "mine.toml").write_text(WORDS.replace(right, wrong), encoding="utf-8")
    with pytest.raises(TdviewerError, match=rf"^mine\.toml.*line {line}\b") as caught:
        read_lesson(tmp_path / "mine.toml")
    assert says in str(caught.value)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (b"", "version"),
        (b'version = 1\ntitle = "x"', r"at least one \[\[step"),
        (WORDS.encode("cp1252"), "line 11: This is not UTF-8"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b'version = 1\ntitle = "x"\n[data.a]\nfile = "gone.nii"', "line 4.*no file"),
    ],
    ids=["empty", "no steps", "windows", "deep", "no data"],
)
def test_what_is_no_lesson_is_refused(tmp_path, content, says):
    (tmp_path / "mine.toml").write_bytes(content)
    with pytest.raises(TdviewerError, match=says):
        read_lesson(tmp_path / "mine.toml")
