"""A view that is shown in the middle of an announcement."""

import tdviewer as td


def test_a_panel_that_other_data_uncovers_has_that_datas_modes(user, write_scan, head, tmp_path):
    td.decompose(head[:, :, 0], ranks=2).save(tmp_path / "matrix.npz")
    user.open(write_scan(head))
    user.state.denoising.preview(1.2)
    user.settle()
    assert user.window.side_tabs.current == "denoise"
    user.open(tmp_path / "matrix.npz")
    assert user.find("rank-2").isVisible() and user.find("rank-2").value() == 2
