"""Takes the place of `read_apart`, whose new process for each file costs a hundred times the reading."""

import faulthandler
import os
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from multiprocessing import get_context

from tdviewer.errors import DataError

MOST_SECONDS = 20


def _silence():
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def _read(read, *arguments):
    faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
    try:
        return read(*arguments)
    finally:
        faulthandler.cancel_dump_traceback_later()


class OneChild:
    """The child is kept until it crashes or hangs."""

    pool = None

    def __call__(self, read, *arguments, files=()):
        self.pool = self.pool or ProcessPoolExecutor(1, get_context("spawn"), _silence)
        try:
            return self.pool.submit(_read, read, *arguments).result()
        except BrokenExecutor as error:
            self.pool = None
            raise DataError("The library crashed, or never came to an end.") from error
