"""A tensor that is kept on disk box by box."""

import itertools

import numpy as np
import pytest

from tdviewer.data.storage.box_file import BoxFile
from tdviewer.errors import DataError
from tests.data.scans import values


def test_boxes_in_any_order_are_read_back_across_their_seams(tmp_path):
    data = values((6, 7, 8, 3), np.float32)
    cuts = [slice(4, None), slice(0, 4)]
    with BoxFile(data.shape, tmp_path) as stored:
        assert not stored[:, :, :, :].any()
        for box in itertools.product(cuts, cuts, cuts, [slice(None)]):
            stored[box] = data[box]
            np.testing.assert_array_equal(stored[box], data[box])
        for index in (np.s_[:, :, :, :], np.s_[3:5, 1:2, 2:, 1:3]):
            np.testing.assert_array_equal(stored[index], data[index])
    assert not list(tmp_path.iterdir())


def test_a_folder_that_is_gone_is_named(tmp_path):
    with pytest.raises(DataError, match=r"temporary file in .*gone"), BoxFile((2, 2), tmp_path / "gone"):
        pass
