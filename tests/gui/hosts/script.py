"""A program with a QApplication and habits of its own, which calls td.view again and again."""

import gc
import signal
import threading
import weakref

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QLabel
from threadpoolctl import threadpool_info

import tdviewer as td

application = QApplication([])
application.setStyle("Windows")
own = QLabel("The host's own window")
own.show()
signal.signal(signal.SIGTERM, lambda *_: None)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
data = np.random.default_rng(0).random((12, 12, 12))
shown = []


def habits():
    blas = {
        each["filepath"]: each["num_threads"] for each in threadpool_info() if "numpy" in each["filepath"]
    }
    style = application.style().name(), application.styleSheet(), own.palette().window().color().name()
    return blas, style, gc.isenabled(), signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)


def window():
    return next(each for each in application.topLevelWidgets() if each.isVisible() and each is not own)


def close_when_idle():
    if not (window().awake and window().state.idle):
        QTimer.singleShot(10, close_when_idle)
        return
    print("closing")
    shown.append(weakref.ref(window().state.data.array))
    window().close()


before = habits()
for collecting in (True, False):
    (gc.enable if collecting else gc.disable)()
    wanted = habits()
    QTimer.singleShot(0, close_when_idle)
    td.view(data)
    print("returned")
    assert habits() == wanted and own.isVisible()
    if shown[-1]() is None:
        print("freed")
    collector = threading.Thread(target=gc.collect)  # it must find no widget
    collector.start()
    collector.join()
    QTimer.singleShot(0, application.exit)
    application.exec()  # the next window comes after the application's own loop has ended
gc.enable()

QTimer.singleShot(0, lambda: signal.raise_signal(signal.SIGINT))
try:
    td.view(data)
except KeyboardInterrupt:
    print("interrupted")
assert habits() == before

td.view(data, block=False)
assert gc.isenabled()
window().state.runs.step()  # a paused solver must not hold up the end
print("left open")
