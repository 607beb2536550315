"""The threads under the window."""

import threading

import pytest

from tdviewer.gui.threads.workers import Jobs, ModeWorkers


def test_a_late_answer_is_dropped_and_a_replaced_request_never_starts(qtbot):
    answers, started, release = [], [], threading.Event()
    jobs = Jobs(answers.append)
    jobs.submit("slice", lambda: release.wait() and "late", answers.append)
    jobs.submit("slice", lambda: started.append("replaced"), answers.append)
    jobs.submit("slice", lambda: "wanted", answers.append)
    release.set()
    qtbot.waitUntil(lambda: not jobs.pending())
    jobs.close()
    assert (answers, started) == (["wanted"], [])


def test_modes_run_at_the_same_time_and_an_error_comes_back(qapp):
    workers, meeting = ModeWorkers(), threading.Barrier(4, timeout=20)
    workers.prepare(4)
    assert workers(lambda mode: (meeting.wait(), mode**2)[1], range(4)) == [0, 1, 4, 9]
    with pytest.raises(ZeroDivisionError):
        workers(lambda mode: 1 / mode, [1, 0])
    workers.close()
