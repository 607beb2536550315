"""Tensors that are not scans: .npy, .npz and .mat."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.io import savemat
from scipy.sparse import csc_matrix

from tdviewer.data.load import load
from tdviewer.data.save import save_array
from tdviewer.errors import DataError, SeveralSeries
from tests.data.formats import twins
from tests.data.scans import values

pytestmark = pytest.mark.usefixtures("in_one_process")
WRITERS = {
    "a.npz": np.savez,
    "packed.npz": np.savez_compressed,
    "a.mat": lambda path, **variables: savemat(path, variables, do_compression=True),
    "v73.mat": twins.hdf5_mat,
}


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "<i8", "f2", ">f4", "f8", "c16"])
@pytest.mark.parametrize("order", "CF")
def test_npy_of_any_type_and_order(dtype, order, tmp_path):
    stored = np.array(values((3, 1, 4, 5)), dtype, order=order)
    np.save(tmp_path / "a.npy", stored)
    volume = load(tmp_path / "a.npy")
    np.testing.assert_array_equal(volume.data, np.abs(stored).astype(np.float32), strict=True)
    assert volume.affine is None
    assert volume.mode_names == ("mode 1", "mode 2", "mode 3", "mode 4")


@pytest.mark.parametrize("name", WRITERS)
def test_the_only_tensor_is_taken_and_several_are_offered(name, tmp_path):
    path, first, second = (
        tmp_path / name,
        values(dtype=float),
        np.asfortranarray(values((3, 4), float, seed=1)),
    )
    WRITERS[name](path, X=first, rate=2.0, ages=np.arange(4.0))
    np.testing.assert_array_equal(load(path).data, first)
    WRITERS[name](path, X=first, Y=second)
    with pytest.raises(SeveralSeries) as caught:
        load(path)
    assert [key for key, _ in caught.value.choices] == ["X", "Y"]
    np.testing.assert_array_equal(load(path, "Y").data, second)


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused(name, tmp_path):
    WRITERS[name](tmp_path / name, X=values(dtype=float))
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-150])
    with pytest.raises(DataError, match="cut short"):
        load(tmp_path / name)


def test_a_sparse_matrix_a_tensor_inside_a_struct_and_a_version_4_file(tmp_path):
    savemat(tmp_path / "sparse.mat", {"S": csc_matrix(np.eye(3, 4, dtype=bool))})
    np.testing.assert_array_equal(load(tmp_path / "sparse.mat").data, np.eye(3, 4))
    savemat(tmp_path / "a.mat", {"T": {"data": values(), "size": [6, 7, 8]}})
    np.testing.assert_array_equal(load(tmp_path / "a.mat").data, values())
    savemat(tmp_path / "old.mat", {"M": values((4, 5), float)}, format="4")
    np.testing.assert_array_equal(load(tmp_path / "old.mat").data, values((4, 5)))


@pytest.mark.parametrize("write", [np.save, np.savez])
@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[{}, 1]], object), "object array"),
        (np.array([["a", "b"]]), "not numbers"),
        (np.arange(5.0), "1-D array"),
        (np.zeros((3, 0, 2)), "no values"),
        (np.full((2, 2), np.nan), "nothing in it is known"),
        (np.full((2, 2), 1e300), "outside the range of float32"),
        (np.full((2, 2), 1e-60), "outside the range of float32"),
    ],
)
def test_an_array_that_is_no_tensor_is_refused(write, array, message, tmp_path):
    with (tmp_path / "a").open("wb") as file:
        write(file, array)
    with pytest.raises(DataError, match=message):
        load(tmp_path / "a")


@settings(max_examples=30)
@given(
    data=arrays.arrays(np.float32, arrays.array_shapes(min_dims=3, max_dims=5, min_side=2, max_side=3)),
    suffix=st.sampled_from([".npy", ".nii", ".NII.gz"]),
)
def test_any_float32_tensor_survives_saving_and_loading(data, suffix, tmp_path):
    data.flat[0] = 1
    save_array(tmp_path / f"a{suffix}", data, None)
    np.testing.assert_array_equal(load(tmp_path / f"a{suffix}").data, data)
