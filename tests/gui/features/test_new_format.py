"""A format that is added to the table opens and saves in the window."""

import numpy as np

import tdviewer as td
from tests.data.formats import toy_format


def test_the_dialogs_list_a_new_format_and_open_and_save_it(user, head, tmp_path, monkeypatch):
    toy_format.add_row(monkeypatch)
    (tmp_path / "head.toy").write_bytes(toy_format.as_bytes(head))
    user.click("open-button")
    assert "Arrays (*.npy *.npz *.mat *.toy)" in user.find("open-dialog").nameFilters()
    user.pick(tmp_path / "head.toy")
    user.settle()
    assert user.reads("data-name") == "head.toy"
    assert user.reads("data-facts").startswith("28 × 32 × 20")

    result = user.run()
    user.command("save-reconstruction")
    assert user.find("save-dialog").nameFilters() == [
        "NumPy array (*.npy)",
        "Toy (*.toy)",
        "NIfTI (*.nii)",
        "NIfTI, compressed (*.nii.gz)",
    ]
    saved = td.load(user.pick(tmp_path / "out.toy"))
    assert saved.file_format == "Toy"
    np.testing.assert_allclose(saved.data, result.to_tensor(), atol=1e-3)
