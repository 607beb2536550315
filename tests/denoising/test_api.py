"""The call: what it takes, what it refuses, and how it is driven."""

import tracemalloc

import nibabel
import numpy as np
import pytest

import tdviewer as td
from tdviewer.data import memory
from tdviewer.denoising import overlap_add
from tdviewer.denoising.denoiser import Denoiser
from tdviewer.denoising.options import DenoiseOptions
from tdviewer.tensor.threads import pool
from tests.phantoms import noisy, phantom, rms

CLEAN, HEAD = phantom((30, 34, 28))
DATA = noisy(CLEAN, 8)
DATA.flags.writeable = False
SERIES = noisy(phantom((20, 18, 26, 9))[0], 8)


@pytest.fixture(scope="module")
def result():
    return td.denoise(DATA)


@pytest.mark.parametrize(
    "shape", [(20, 24), (4, 4), (16, 1, 20), (12, 12, 2, 2, 3), (9, 10, 11, 1), (6, 6, 6, 40)]
)
@pytest.mark.parametrize("thorough", [False, True])
def test_any_shape(shape, thorough):
    data = np.random.default_rng(0).normal(50, 2, shape)
    found = td.denoise(data, noise=2, thorough=thorough)
    assert (found.data.shape, found.data.dtype, found.noise_map.shape) == (shape, np.float64, shape[:3])
    assert rms(found.data - 50) < 0.5 * rms(data - 50)


def test_the_memory_order_the_scale_and_an_offset_change_nothing(result):
    for given, undo in (
        (np.asfortranarray(DATA), 1),
        (DATA * np.float32(1e30), 1e30),
        (DATA * np.float32(1e-30), 1e-30),
    ):
        assert rms(td.denoise(given).data / undo - result.data) < 0.01
    assert (
        rms(td.denoise(DATA.astype(np.float64) + 1e9, noise=8).data - 1e9 - td.denoise(DATA, noise=8).data)
        < 0.01
    )


def test_integers_do_not_overflow():
    data = np.round(100 * DATA).astype(np.int16)
    assert np.array_equal(td.denoise(data).data, td.denoise(data.astype(np.float32)).data)


@pytest.mark.parametrize("data", [DATA, SERIES], ids=["a volume", "a series"])
def test_any_number_of_threads_gives_the_same_bits(data, monkeypatch):
    monkeypatch.setattr(overlap_add, "_BATCH_ENTRIES", 1 << 13)
    answers = []
    for cores in (1, 2, 5):
        monkeypatch.setattr(pool, "CORES", cores)
        monkeypatch.setattr(overlap_add, "CORES", cores)
        answers.append(td.denoise(data).data)
    assert all(np.array_equal(answers[0], other) for other in answers[1:])


@pytest.mark.parametrize(("data", "thorough"), [(DATA, False), (DATA, True), (SERIES, False)])
def test_a_part_is_what_the_whole_will_give_and_the_whole_fills_in(data, thorough):
    denoiser = Denoiser(data, DenoiseOptions(thorough=thorough))
    boxes = [np.s_[:, :, 13:14], np.s_[0:1, :, :], np.s_[5:9, 17:18, 20:]]
    parts = [denoiser.part(box) for box in boxes]
    seen = [(denoiser.done, denoiser.output[denoiser.done].copy()) for _ in denoiser]
    whole = denoiser.result().data
    assert all(rms(part - whole[box]) < 0.01 for part, box in zip(parts, boxes, strict=True))
    assert len({box[2].stop for box, _ in seen}) > 3
    assert all(np.array_equal(values, whole[box]) for box, values in seen)


def test_a_blocks_spectrum_has_its_energy_and_keeps_the_strong_entries():
    spectrum = Denoiser(DATA, DenoiseOptions(), noise=8).block_at((5, 17, 14))
    block = DATA[spectrum.box]
    assert spectrum.box == np.s_[3:8, 15:20, 12:17]
    assert np.sum(spectrum.values**2) == pytest.approx(block.var() * block.size / 64, rel=1e-3)
    assert spectrum.kept[0] > 0.99 * spectrum.values[0]
    assert spectrum.kept[60:].sum() < 0.1 * spectrum.values[60:].sum()


def test_unknown_voxels_neither_spread_nor_stop_it(result):
    data = DATA.copy()
    data[15, 16, 14], data[3:6, 20:24, 9], data[0, 0, 0] = np.nan, np.nan, np.inf
    known = np.isfinite(data)
    for given in (data, np.ma.masked_array(DATA, ~known)):
        found = td.denoise(given)
        assert np.array_equal(np.isnan(found.data), ~known)
        assert rms((found.data - result.data)[known]) < 0.3
        assert "14 of 28,560" in found.notes[0]


def test_nothing_outside_a_region_counts():
    found = td.denoise(DATA, region=HEAD)
    assert not found.data[~HEAD].any()
    assert np.array_equal(td.denoise(np.where(HEAD, DATA, np.nan), region=HEAD).data, found.data)
    assert np.median(found.noise_map[HEAD]) == pytest.approx(8, rel=0.1)
    assert rms((found.data - CLEAN)[HEAD]) < 0.6 * 8


def test_a_masked_background_stays_zero_and_its_blocks_are_skipped(monkeypatch):
    counts, filter_blocks = [], overlap_add.removed_part
    monkeypatch.setattr(
        overlap_add, "removed_part", lambda *all: counts.append(len(all[2])) or filter_blocks(*all)
    )
    data = np.pad(DATA * HEAD, [(0, 60), (0, 0), (0, 0)])
    assert not td.denoise(data).data[data == 0].any()
    masked = sum(counts)
    td.denoise(noisy(data, 1))
    assert masked < 0.3 * (sum(counts) - masked)


@pytest.mark.parametrize("value", [0, 7])
def test_a_constant_is_left_alone(value):
    found = td.denoise(np.full((8, 9, 10), value))
    assert (found.data == value).all()
    assert (found.residual_ratio, str(found.verdict)) == (0, "Next to nothing was removed.")


def test_a_given_noise_is_used_and_the_strength_multiplies_it(result):
    assert np.array_equal(td.denoise(DATA, noise=result.noise_map).data, result.data)
    assert np.array_equal(td.denoise(DATA, noise=0).data, DATA)
    strong = td.denoise(DATA, noise=8, strength=4)
    assert np.array_equal(strong.data, td.denoise(DATA, noise=32).data)
    assert (strong.noise_map == 8).all()
    assert strong.residual_ratio > result.residual_ratio > td.denoise(DATA, strength=0.4).residual_ratio


def test_the_callback_sees_rising_shares_and_can_cancel():
    shares = []
    td.denoise(DATA, callback=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    assert np.diff(shares).max() < 0.15
    with pytest.raises(td.TdviewerError, match=r"cancelled at [34]\d %"):
        td.denoise(DATA, callback=lambda share: share > 0.3)


def test_the_saved_scan_overlays_its_source(tmp_path):
    affine = np.array([[0, 0, 2, 5], [-1.5, 0, 0, 7], [0, 1, 0, -3], [0, 0, 0, 1]])
    nibabel.save(nibabel.Nifti1Image(DATA, affine), tmp_path / "in.nii")
    td.denoise(td.load(tmp_path / "in.nii")).save(tmp_path / "out.nii.gz")
    saved = nibabel.load(tmp_path / "out.nii.gz")
    assert np.allclose(saved.affine, affine)
    assert rms(saved.get_fdata() - CLEAN) < 0.5 * 8


def test_the_memory_stays_within_eight_times_the_data(monkeypatch):
    monkeypatch.setattr(pool, "CORES", 2)  # each core holds a batch
    data = np.asfortranarray(noisy(phantom((100, 100, 100))[0], 8))
    data[50, 50, 50] = np.nan
    tracemalloc.start()
    try:
        td.denoise(data, region=np.isfinite(data))
        assert tracemalloc.get_traced_memory()[1] < 8 * data.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (DATA, {"noise": -1}, "noise level must be a finite number of at least 0"),
        (DATA, {"noise": np.nan}, "noise level must be"),
        (DATA, {"noise": np.ones((3, 4, 5))}, "noise map is 3x4x5"),
        (DATA, {"noise": -np.ones(DATA.shape)}, "negative, NaN or infinite"),
        (DATA, {"noise": {}}, "noise must be a number"),
        (SERIES, {"noise": np.ones(SERIES.shape)}, "has frames"),
        (DATA, {"strength": 0}, "strength must be"),
        (DATA, {"thorough": "yes"}, "thorough must be True or False"),
        (DATA, {"rician": True}, "for magnitude images"),
        (DATA, {"region": np.zeros(DATA.shape)}, "is empty"),
        (DATA, {"callback": 3}, "callback must be a function"),
        (np.ones((3, 3, 50)), {}, "too small for a block"),
        (np.ones(50), {}, "two or more modes"),
        (np.full((8, 8, 8), np.nan), {}, "No entry of the data is known"),
        (DATA.astype(complex), {}, "complex"),
    ],
)
def test_bad_input_is_refused_before_any_work(data, settings, message):
    with pytest.raises(td.TdviewerError, match=message):
        td.denoise(data, **{"callback": pytest.fail} | settings)


def test_too_little_memory_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1 << 20)
    with pytest.raises(td.TdviewerError, match="Denoising 128x128x128 entries needs"):
        td.denoise(np.ones((128, 128, 128), np.float32), callback=pytest.fail)
