"""How far the bar says that a run has come."""

import pytest

from tdviewer.cli.progress import with_share_done
from tdviewer.solvers.record import Record


def shares(*steps):
    records = [Record(1, 0.0, 0.1, (2, 2), **step) for step in steps]
    return [done for _, done in with_share_done(records)]


def test_the_bar_follows_the_worst_tested_quantity_on_a_log_scale():
    test = {"tested": ("gap", "to_gain"), "tolerance": 1e-4, "change": 5.0}
    steps = [test | {"gap": gap, "to_gain": gain} for gap, gain in ((1, 0.5), (1e-3, 1e-2), (1e-5, 1e-6))]
    assert shares(*steps) == pytest.approx([0, 0.5, 0.99])


def test_the_bar_waits_while_there_is_nothing_to_measure():
    gap = {"tested": ("gap",), "gap": 0.1}
    endless = gap | {"gap": float("inf"), "tolerance": 1e-4}
    assert shares({"phase": "tune", "change": 0.1}, gap | {"tolerance": 0.0}, endless) == [0, 0, 0]
