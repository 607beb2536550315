"""Saving a workspace, opening it again, and what may have happened to it or its source in between."""

import json
import shutil
import zipfile
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tdviewer.data.damage import Hide, Hole, Noise, Spikes
from tdviewer.data.storage.archive import read_archive, write_archive
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.errors import DataError, TdviewerError
from tdviewer.gui.document.mask_step import Mask
from tdviewer.gui.document.opening import open_dataset
from tdviewer.gui.document.recipe import Recipe
from tdviewer.gui.document.region_step import Region
from tdviewer.gui.document.workspace.file import MARK, from_arrays, load_workspace, save_workspace
from tdviewer.gui.features.saving import guard_unsaved_runs
from tdviewer.gui.state.view import ViewSettings
from tests.data.formats import dicom_twins as twins
from tests.paths import FIXTURES

FIXTURE = FIXTURES / "workspace_v1.tdw"
WITH_DENOISING = FIXTURES / "workspace_v3.tdw"
WITH_TOOLS = FIXTURES / "workspace_v4.tdw"
SHAPE = (8, 9, 7)  # the fixture's
shares, seeds = st.floats(0, 1), st.integers(0, 2**31)
words = st.sampled_from(["", "mask", "ranks", "hooi", "all", "a/\0ü"])
steps = st.lists(
    st.builds(Noise, st.sampled_from(["gaussian", "rician"]), st.floats(0, 1e30), seeds)
    | st.builds(Hide, shares, seeds)
    | st.builds(Spikes, shares, st.floats(0, 1e30), seeds)
    | st.builds(Hole, st.lists(st.tuples(seeds.map(lambda n: n % 9), shares, shares)), st.just((1, 2.5, 0)))
    | st.builds(Mask, st.just(SHAPE), st.binary(min_size=63, max_size=63), st.none() | words),
    max_size=4,
).map(tuple)
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=2),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("workspaces") / "scratch.tdw"


@pytest.fixture
def saved(user, write_scan, head, tmp_path):
    """A scan, and a workspace with one run on it."""
    (tmp_path / "project").mkdir()
    scan = write_scan(head, "project/scan.nii")
    user.open(scan)
    user.run()
    return scan, user.save("save-workspace", tmp_path / "project" / "work.tdw")


def test_everything_comes_back_in_another_window(new_user, write_scan, head, tmp_path):
    user = new_user()
    state = user.state
    user.open(write_scan(head[::2, ::2, ::2]))
    user.run()
    state.runs.remove(state.runs.kept)
    user.run()
    mask = Mask.read(str(write_scan(head[::2, ::2, ::2] < 200, "mask.nii")), state.data.dataset.original)
    state.data.set_steps((Noise("rician", 2.0, 5), Spikes(0.02, 300, 1), mask))
    user.settle()
    state.tuning.set_options(replace(state.tuning.options, robust=True, max_iter=6))
    user.run()
    state.tuning.set_method("hooi")
    state.view.change(plane="coronal", cursor=(3, 4, 5), zoom=2.0, colormap="hot", levels=(5.0, 99.0))
    panes = ("truth", "reconstruction", "sparse")
    state.view.change(panes=panes)
    user.tab("runs")
    path = user.save("save-workspace", tmp_path / "work.tdw")
    (tmp_path / "mask.nii").unlink()
    assert json.loads(read_archive(path)["info"].item())["view"]["layers"] == list(panes)

    other = new_user()
    other.open(path)
    back = other.state
    assert np.array_equal(back.data.array, state.data.array, equal_nan=True)
    assert (back.view.settings, back.tuning.settings) == (state.view.settings, state.tuning.settings)
    assert [run.label for run in back.runs.kept] == ["#2 NCTD", "#3 NCTD"]
    assert (back.shown.estimate.label, other.window.tabs.current) == ("#3 NCTD", "runs")
    old, new = state.runs.kept[1].result, back.runs.kept[1].result
    assert all(
        np.array_equal(getattr(old, name), getattr(new, name)) for name in ("core", "mask", "outliers")
    )
    assert old.history == new.history
    back.runs.select(back.runs.kept[:1])
    other.settle()
    assert np.array_equal(back.data.array, head[::2, ::2, ::2])


def test_a_source_that_has_moved_is_found(user, saved, tmp_path, write_scan, head):
    moved = saved[0].parent.rename(tmp_path / "elsewhere")
    assert user.open(moved / "work.tdw").recipe.path == str(moved / "scan.nii")  # they moved together
    (moved / "scan.nii").unlink()
    user.open(moved / "work.tdw")
    assert "scan.nii, has been moved" in user.answer("source-lost-without")
    assert (user.state.data.array, user.state.shown.estimate.label) == (None, "#1 NCTD")
    user.command("save-workspace")  # which must not forget the source
    user.settle()
    user.open(moved / "work.tdw")
    user.answer("source-lost-find")
    user.pick(write_scan(head[1:], "wrong.nii"))
    assert "it is 27x32x20, not 28x32x20" in user.answer("source-lost-find")
    user.pick(write_scan(head, "repacked.nii.gz", order="LPI"))
    assert np.array_equal(user.state.data.array, head)
    assert user.state.shown.estimate.label == "#1 NCTD"


def test_a_source_that_has_changed_is_never_shown_with_the_old_runs(user, saved, write_scan, head):
    head[3, 3, 3] += 1
    write_scan(head, "project/scan.nii")
    user.open(saved[1])
    assert "has changed" in user.answer("source-lost-anyway")
    assert np.array_equal(user.state.data.array, head)
    assert (user.state.runs.kept, user.state.data.document) == ([], None)


def test_nothing_saved_names_a_dicom_patient_and_the_series_is_still_found(user, tmp_path):
    folder = tmp_path / "Roe_Jane_4711" / "scans"
    twins.write(twins.classic(twins.pixels(seed=1), series=3), folder)
    twins.write(twins.classic(twins.pixels(seed=2), series=8), folder, "other")
    np.save(folder.parent / "mask.npy", np.arange(600).reshape(10, 12, 5) % 7)
    user.open(folder)
    user.find("series-list").setCurrentRow(1)
    user.find("series-dialog-ok").click()
    user.settle()
    user.command("load-mask")
    user.pick(folder.parent / "mask.npy")
    user.state.tuning.set_option("max_iter", 3)
    user.run()
    array, path = user.state.data.array, user.save("save-workspace", tmp_path / "work.tdw")
    stored = " ".join(str(each) for each in read_archive(path).values() if each.dtype.kind == "U")
    stored += f"{user.window.recall('recent')} {user.window.windowTitle()} {user.reads('data-name')}"
    for secret in ("Roe", "Jane_4711", tmp_path.name, str(twins.PATIENT), twins.PATIENT_ID):
        assert secret not in stored
    assert np.array_equal(user.open(path).array, array, equal_nan=True)
    user.command("copy-python")
    assert "not the name of its file" in user.complaint()
    shutil.move(folder, tmp_path / "archive")
    user.open(path)
    assert "DICOM series 8" in user.answer("source-lost-find")
    user.pick(tmp_path / "archive")
    assert len(user.state.runs.kept) == 1
    assert user.state.data.dataset.recipe.path == str(tmp_path / "archive")


def test_unsaved_runs_are_asked_about_before_opening_and_closing(user, write_scan, head, tmp_path):
    guard_unsaved_runs(user.window)
    dataset = user.open()
    user.run()
    user.open(write_scan(head))
    assert user.answer("unsaved-cancel") == "1 run has not been saved."
    assert user.state.data.dataset is dataset
    user.open(write_scan(head))
    user.answer("unsaved-discard")
    assert user.state.data.dataset.shape == head.shape
    user.run()
    user.window.close()
    user.answer("unsaved-save")
    assert user.window.isVisible()
    user.pick(tmp_path / "kept.tdw")
    assert not user.window.isVisible()
    assert len(load_workspace(tmp_path / "kept.tdw").runs) == 1


def test_version_1_still_opens(user):
    dataset = user.open(FIXTURE)
    assert [type(step) for step in dataset.steps] == [Noise, Spikes, Hide, Hole, Mask]
    plain, robust = user.state.runs.kept
    assert (plain.label, plain.result.ranks, robust.label) == ("#1 HOOI", (2, 2, 2), "#2 NCTD")
    assert np.array_equal(robust.result.mask, np.isfinite(dataset.array))
    assert robust.result.outliers.any()
    assert (user.state.view.settings.cursor, user.state.tuning.options.robust) == ((1, 2, 3), True)
    assert "saved without its residual ratio" in user.reads("verdict-line")
    assert "tolerance" not in user.find("plot-residuals").drawn


def test_version_2_still_opens(user):
    dataset = user.open(FIXTURE.with_name("workspace_v2.tdw"))
    assert [type(step) for step in dataset.steps] == [Hide, Region]
    assert np.argwhere(dataset.region)[[0, -1]].tolist() == [[1, 1, 1], [4, 5, 3]]
    whole, confined = user.state.runs.kept
    assert (whole.options.start, whole.result.region, confined.options.start) == ("cold", None, "warm")
    assert np.array_equal(confined.result.region, dataset.region)
    assert f"({confined.result.residual_ratio:.2f} times" in user.reads("verdict-line")
    assert not user.find("cold-start-button").isChecked()


def test_version_3_still_opens(user):
    dataset = user.open(WITH_DENOISING)
    assert [type(step) for step in dataset.steps] == [Noise, Region]
    model, denoised = user.state.runs.kept
    assert (model.label, user.state.shown.estimate.label) == ("#1 HOOI", "#2 Denoise")
    assert (denoised.options, user.reads("denoise-strength")) == (DenoiseOptions(1.5, rician=True), "1.5")
    assert np.array_equal(denoised.result.region, dataset.region)
    missed = np.linalg.norm(denoised.result.data - dataset.truth) / np.linalg.norm(dataset.truth)
    assert denoised.truth_error == pytest.approx(missed, rel=1e-4)
    assert f"({denoised.result.residual_ratio:.2f} times" in user.reads("verdict-line")
    assert user.window.viewer.panes[2].picture.title == "Noise map"


def test_version_4_still_opens(user):
    dataset, state = user.open(WITH_TOOLS), user.state
    rival, model = state.runs.kept
    assert (rival.label, state.shown.estimate.label) == ("#1 theirs.nii", "#3 NCTD, edited")
    assert np.array_equal(rival.result.data, dataset.array + 1)
    missed = np.linalg.norm(model.result.to_tensor() - dataset.truth) / np.linalg.norm(dataset.truth)
    assert model.truth_error == pytest.approx(missed, rel=1e-4)
    assert "atlas: 7" in user.reads("readout") and "Residual: " in user.reads("readout")
    assert (state.measures.chosen.name, state.measures.chosen.radius) == ("Ball 1", 3)
    assert state.series.unticked == {1} and state.spectrum_zoom.span(1)[0] > 1
    assert user.reads("sweep-status").startswith("NCTD over all ranks: 2 values")
    assert user.find("lightbox").isVisible()


def test_a_tools_damaged_part_is_left_out_and_not_saved_over(user, tmp_path):
    arrays = read_archive(WITH_TOOLS)
    del arrays["tool_layers/values_1"]
    write_archive(tmp_path / "work.tdw", arrays)
    user.open(tmp_path / "work.tdw")
    assert "“layers” is damaged" in user.complaint()
    assert (user.state.layers.stack, user.state.data.document) == ((), None)
    assert len(user.state.runs.kept) == 2 and user.state.measures.shapes


def test_a_denoised_run_comes_back_with_its_source_or_without(user, write_scan, head, tmp_path):
    scan = write_scan(head[::2, ::2, ::2])
    user.open(scan)
    user.click("denoise-button")
    user.settle()
    user.tick("denoise-thorough")
    (old,), verdict = user.state.runs.kept, user.reads("verdict-line")
    user.open(user.save("save-workspace", tmp_path / "work.tdw"))
    (new,) = user.state.runs.kept
    assert new is not old and (new.error, new.result.notes) == (old.error, old.result.notes)
    assert np.array_equal(new.result.data, old.result.data)
    assert np.array_equal(new.result.noise_map, old.result.noise_map)
    assert user.find("denoise-thorough").isChecked() and user.reads("verdict-line") == verdict
    scan.unlink()
    user.open(tmp_path / "work.tdw")
    user.answer("source-lost-without")
    assert (user.state.shown.estimate.label, user.reads("block-title")) == (
        "#1 Denoise",
        "This needs the source.",
    )
    saved = user.save("save-reconstruction", tmp_path / "clean.npy")
    assert np.array_equal(np.load(saved), old.result.data)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("data", lambda data: data[1:]),
        ("data", lambda data: data.astype(str)),
        ("noise_map", lambda noise: noise[..., None]),
        ("noise_map", lambda noise: noise * np.nan),
        ("noise_map", lambda noise: -noise),
    ],
)
def test_a_denoised_runs_arrays_are_checked(name, spoil):
    arrays = read_archive(WITH_DENOISING)
    with pytest.raises(DataError, match="is damaged"):
        from_arrays(arrays | {f"run_2/{name}": spoil(arrays[f"run_2/{name}"])})


def test_a_newer_version_is_refused_by_name():
    with pytest.raises(DataError, match="newer tdviewer"):
        from_arrays(read_archive(FIXTURE) | {MARK: np.array(99)})


@settings(max_examples=15)
@given(
    steps,
    steps,
    st.floats(1e-30, 1e30),
    st.floats(0.5, 40),
    st.tuples(*map(st.integers, (0,) * 3, (7, 8, 6))),
)
def test_round_trip(scratch, now, earlier, lam, zoom, cursor):
    old = load_workspace(FIXTURE)
    view = asdict(
        ViewSettings(cursor, zoom=zoom, centre=(0.5,) * 3, component=(1, None, 0), core_slice=cursor)
    )
    runs = (replace(old.runs[0], steps=earlier), old.runs[1])
    old = replace(old, steps=now, runs=runs, view=view, settings={"lam": lam, "ranks": (2, 3, 4)})
    save_workspace(old, scratch)
    new = load_workspace(scratch)
    assert vars(replace(new, runs=())) == vars(replace(old, runs=()))
    for before, after in zip(old.runs, new.runs, strict=True):
        assert vars(replace(before, result=None)) == vars(replace(after, result=None))
        assert np.array_equal(before.result.to_tensor(), after.result.to_tensor())


@settings(max_examples=40)
@given(st.data())
def test_a_changed_byte_or_a_cut_is_refused_or_harmless(scratch, data):
    content = bytearray(FIXTURE.read_bytes())
    place = data.draw(st.integers(0, len(content) - 1))
    content[place] ^= data.draw(st.integers(1, 255))
    scratch.write_bytes(content[:place] if data.draw(st.booleans()) else content)
    try:
        opened = open_dataset(Recipe.file(scratch))
    except TdviewerError as error:
        assert scratch.name in str(error)
        return
    assert zipfile.ZipFile(scratch).testzip() is None
    assert np.array_equal(opened.array, open_dataset(Recipe.file(FIXTURE)).array, equal_nan=True)


@pytest.mark.parametrize("fixture", [FIXTURE, WITH_DENOISING], ids=["version 1", "version 3"])
@settings(max_examples=100)
@given(data=st.data())
def test_any_value_in_any_place_of_the_description_is_refused_or_usable(fixture, data):
    arrays = read_archive(fixture)
    info = holder = json.loads(arrays["info"].item())
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 3))):
            break
        holder = holder[key]
    holder[key] = data.draw(anything)
    try:
        workspace = from_arrays(arrays | {"info": np.array(json.dumps(info))})
    except DataError as error:
        assert "is damaged" in str(error)
        return
    view = ViewSettings(**workspace.view)
    assert workspace.shape == SHAPE
    assert np.zeros(SHAPE)[view.cursor].size in (1, 504)
    assert view.levels[0] < view.levels[1]
