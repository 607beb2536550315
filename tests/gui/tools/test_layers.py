"""Layers over the anatomy, judged by the pixels that are shown."""

import numpy as np


def test_a_content_is_laid_once_and_over_the_anatomy_alone(user, write_scan, head):
    user.open(write_scan(head))
    user.state.view.change(crosshair=False)
    residual = (head - user.state.shown.model.to_tensor())[:, :, 10]
    voxel = (*np.unravel_index(residual.argmax(), residual.shape), 10)
    user.state.layers.lay("residual")
    user.state.layers.lay("residual")
    assert user.colour(0, voxel).red() > user.colour(0, voxel).blue() + 100
    assert [len(pane.picture.layers) for pane in user.window.viewer.panes[:3]] == [2, 2, 1]
    assert user.reads("legend").startswith("Residual −")
