import json
from dataclasses import fields

import numpy as np
import pytest
import tensorly
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat

import tdviewer as td
from tdviewer.data.geometry import Geometry
from tdviewer.data.volume import Volume
from tdviewer.solvers.catalogue import METHODS
from tdviewer.solvers.model_reader import is_model_file, result_from_arrays
from tdviewer.solvers.model_writer import result_to_arrays
from tests.paths import FIXTURES

FIXTURE = FIXTURES / "model_v1.npz"
LAS = np.diag([-2.0, 2, 3, 1])


def noisy(shape=(5, 6, 7), dtype=np.float32, seed=0):
    random = np.random.default_rng(seed)
    return (3 + random.standard_normal(shape)).astype(dtype)


def assert_same(one, other):
    arrays, others = result_to_arrays(one), result_to_arrays(other)
    assert list(arrays) == list(others)
    for name, array in arrays.items():
        np.testing.assert_array_equal(array, others[name], strict=True)
    for name in (*(field.name for field in fields(one)), "noise", "residual_ratio", "verdict"):
        if name not in ("model", "mask", "outliers", "parts", "geometry", "measure"):
            assert getattr(one, name) == getattr(other, name)


@settings(max_examples=15)
@given(
    shape=st.lists(st.integers(1, 5), min_size=2, max_size=4),
    method=st.sampled_from(list(METHODS)),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_a_result_comes_back_as_it_was_saved(shape, method, dtype, tmp_path):
    result = td.decompose(noisy(shape, dtype), method, tol=0.1)
    result.save(tmp_path / "a.NPZ")
    restored = td.load_result(tmp_path / "a.NPZ")
    assert_same(result, restored)
    np.testing.assert_allclose(restored.to_tensor(), result.to_tensor(), atol=1e-5)
    assert (restored.parts is not None) == (method == "mixture")


def test_mask_sparse_part_and_geometry_are_carried(tmp_path):
    known = noisy(seed=1) > 2
    volume = Volume(noisy(), Geometry.from_affine(LAS, (5, 6, 7)))
    result = td.decompose(volume, ranks=2, mask=known, robust=True, tol=0.1)
    result.save(tmp_path / "a.npz")
    restored = td.load_result(tmp_path / "a.npz")
    np.testing.assert_array_equal(restored.mask, known)
    np.testing.assert_array_equal(restored.outliers, result.outliers)
    np.testing.assert_array_equal(restored.geometry.stored_affine, LAS)


def test_version_1_still_opens():
    """The fixture holds the outer product of (1, 2, 3), (1, 2, 3, 4) and (1, 2), and every optional array."""
    result = td.load_result(FIXTURE)
    np.testing.assert_allclose(
        result.to_tensor(), np.einsum("i,j,k", [1, 2, 3], [1, 2, 3, 4], [1, 2]), rtol=1e-6
    )
    np.testing.assert_allclose(sum(part.to_tensor() for part in result.parts), result.to_tensor(), rtol=1e-6)
    assert (result.method, result.options.ranks, result.lam, result.iterations) == ("nctd", (1, 1, 1), 50, 2)
    assert np.argwhere(~result.mask).tolist() == [[0, 1, 0]]
    assert result.outliers[2, 3, 1] == result.outliers.sum() == 9
    assert (result.geometry.storage_order, result.geometry.voxel_size) == ("LAS", (2, 2, 3))
    assert (result.residual_ratio, result.region, result.history[-1].tested) == (None, None, ())


def test_version_2_still_opens():
    """The same outer product in two frames, in a region that leaves out the first row."""
    result = td.load_result(FIXTURE.with_name("model_v2.npz"))
    expected = np.einsum("i,j,k,l", [0, 2, 3], [1, 2, 3, 4], [1, 2], [1, 1])
    np.testing.assert_allclose(result.to_tensor(), expected, rtol=1e-6)
    assert np.array_equal(result.region, expected > 0)
    assert (result.noise, result.residual_ratio) == (0.5, 3)
    assert "resampled" in result.verdict.caveat
    assert (result.history[-1].tested, result.history[-1].tolerance) == (("to_gain",), 1e-5)


def test_numpy_tensorly_and_matlab_can_use_a_model_without_tdviewer(tmp_path):
    result = td.decompose(noisy((5, 5, 5)), "mixture", ranks=3)
    result.save(tmp_path / "a.npz")
    result.save(tmp_path / "a.mat")
    with np.load(tmp_path / "a.npz", allow_pickle=False) as stored:
        from_npz = stored["core"], [stored[f"factor_{mode}"] for mode in range(3)]
        assert json.loads(stored["info"].item())["options"] == {"method": "mixture", "ranks": 3}
    exported = loadmat(tmp_path / "a.mat")
    for pair in ((result.core, result.factors), from_npz, (exported["core"], list(exported["factors"][0]))):
        np.testing.assert_allclose(tensorly.tucker_to_tensor(pair), result.to_tensor(), atol=1e-5)


def test_models_and_data_are_told_apart(tmp_path):
    np.savez(tmp_path / "data.npz", core=noisy())
    assert is_model_file(FIXTURE)
    assert not any(is_model_file(path) for path in (tmp_path / "data.npz", tmp_path / "absent", tmp_path))
    with pytest.raises(td.TdviewerError, match="not a saved tdviewer model"):
        td.load_result(tmp_path / "data.npz")
    with pytest.raises(td.TdviewerError, match="is a saved model, not data"):
        td.load(FIXTURE)


@pytest.fixture(scope="module")
def arrays():
    with np.load(FIXTURE) as stored:
        return dict(stored)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tdviewer_model": 3}, "newer tdviewer: it has format version 3"),
        ({"tdviewer_model": "one"}, "version is not valid"),
        ({"core": np.full((1, 1, 1), np.nan, np.float32)}, "finite"),
        ({"core": np.array([[{}]])}, "object array"),
        ({"factor_1": np.ones((4, 2), np.float32)}, "factor_1 does not fit"),
        ({"factor_1": np.ones((4, 1), np.float32)}, "not orthonormal"),
        ({"mask": np.ones((3, 4), bool)}, "mask array does not fit"),
        ({"info": "{"}, "cannot be read"),
    ],
)
def test_what_is_wrong_with_a_model_is_named(change, message, arrays, tmp_path):
    np.savez(tmp_path / "a.npz", **(arrays | change))
    with pytest.raises(td.TdviewerError, match=message):
        td.load_result(tmp_path / "a.npz")


def test_no_array_can_go_missing_unnoticed(arrays):
    for lost in arrays:
        with pytest.raises(td.TdviewerError):
            result_from_arrays({name: array for name, array in arrays.items() if name != lost})


@settings(max_examples=150)
@given(place=st.integers(0, FIXTURE.stat().st_size - 1), bits=st.integers(1, 255), cut=st.booleans())
def test_a_damaged_file_is_refused_or_unharmed(place, bits, cut, tmp_path):
    content = bytearray(FIXTURE.read_bytes())
    content[place] ^= bits
    (tmp_path / "a.npz").write_bytes(content[:place] if cut else content)
    try:
        restored = td.load_result(tmp_path / "a.npz")
    except td.TdviewerError:
        return
    assert_same(restored, td.load_result(FIXTURE))


def places(value):
    """Every (container, key) in a JSON value."""
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


@settings(max_examples=150)
@given(
    data=st.data(), wrong=st.sampled_from([None, -1, 0, 1e300, 10**400, float("nan"), "x", [], [1], {}, True])
)
def test_a_wrong_description_is_refused_or_usable(data, wrong, arrays):
    info = json.loads(arrays["info"].item())
    container, key = data.draw(st.sampled_from(list(places(info))))
    container[key] = wrong
    try:
        result = result_from_arrays(arrays | {"info": np.array(json.dumps(info))})
    except td.TdviewerError:
        return
    assert result_from_arrays(result_to_arrays(result)).shape == (3, 4, 2)
    assert result.geometry is None or np.isfinite(result.geometry.affine).all()
