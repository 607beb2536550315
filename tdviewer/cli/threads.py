"""`--threads`. It works through the environment, which BLAS, the kernels and child processes all read."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager

from tdviewer.tensor.threads import cores


def add_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads",
        type=_count,
        metavar="N",
        help="Use at most N cores. Default: OMP_NUM_THREADS, or else all that the system grants.",
    )


def _count(text: str) -> int | None:
    if text.strip().lower() == "auto":
        return None
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number of at least 1, or auto, not {text!r}")
    return int(text)


@contextmanager
def limited(asked: int | None) -> Iterator[None]:
    """Enter before NumPy is imported. With no flag, it passes on a limit that BLAS may not know of."""
    count = cores.usable_cores() if asked is None else min(asked, cores.granted_cores())
    settings = cores.thread_variables(count) if asked or count < cores.visible_cores() else {}
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            os.environ.pop(name, None)
        os.environ.update(before)
