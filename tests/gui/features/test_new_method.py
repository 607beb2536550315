"""A method that is added to the table runs in the window."""

import numpy as np

from tdviewer.solvers.catalogue import METHODS
from tests.solvers.methods import toy_method


def test_a_new_method_is_offered_and_run(new_user, monkeypatch):
    monkeypatch.setitem(METHODS, "mean", toy_method.ROW)
    user = new_user()
    dataset = user.open()
    user.choose("method", "Mean")
    user.click("run-button")
    user.settle()
    assert user.reads("method-summary") == "Every entry is the mean of all."
    assert "Mean converged" in user.reads("progress-line")
    picture = user.window.viewer.panes[1].picture
    assert picture.badge.endswith(" Mean")
    assert np.allclose(picture.source.to_tensor(), dataset.array.mean(), rtol=1e-3, atol=1e-7)
