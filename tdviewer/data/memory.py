"""Refuse work that cannot fit in memory before any of it is allocated."""

from __future__ import annotations

import functools
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tdviewer.data.wording import bytes_text
from tdviewer.errors import DataError, OptionError
from tdviewer.tensor.threads import cgroups, pool

OVERRIDE = "TDVIEWER_MEMORY"  # the variable that says how much to take as free
_NOT_WORTH_ASKING = 2**24
# A thread's batch, and what its own heap keeps of freed ones. Up to 9 MB was measured, in denoising.
_THREAD_BYTES = 12 * 10**6
_MOST_THREAD_COPIES = 24  # small data has few parts to hand out: at most 13 times its size was measured
_NO_LIMIT = 2**62  # cgroup v1 says "none" with a number
# By cgroup version: the limit, the usage, and the line of memory.stat that counts reclaimable cache.
_CGROUP_FILES = {
    2: ("memory.max", "memory.current", "inactive_file"),
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


class NotEnoughMemory(DataError):
    """The data is sound, but too large for the memory that is free. `advice` says what to do instead."""

    def __init__(self, shortage: str, advice: str = "") -> None:
        super().__init__(f"{shortage} {advice}".strip())
        self.shortage, self.advice = shortage, advice


def require(bytes_needed: float, what: str) -> None:
    """Raise NotEnoughMemory unless that much is free. `what` starts the message: "Opening scan.nii"."""
    if bytes_needed < _NOT_WORTH_ASKING:
        return
    free = available()
    if bytes_needed <= free:
        return
    shortage = f"{what[:1].upper()}{what[1:]} needs {bytes_text(bytes_needed)} of memory, "
    if _stated() is not None:
        raise NotEnoughMemory(f"{shortage}and {OVERRIDE} allows only {bytes_text(free)}.")
    shortage += f"and only {bytes_text(free)} is free."
    if _might_fit(bytes_needed):
        shortage += f" To try all the same, set {OVERRIDE}={math.ceil(bytes_needed / 1e9)}GB."
    raise NotEnoughMemory(shortage)


def thread_space(data_bytes: int) -> int:
    """What the threads take for themselves while they work on data of that size."""
    return min(pool.CORES * _THREAD_BYTES, _MOST_THREAD_COPIES * data_bytes)


def available() -> int:
    """Bytes that this process can still allocate: the least that the machine and its limits allow."""
    import psutil

    stated = _stated()
    return max(0, min([psutil.virtual_memory().available, *_hard_limits()])) if stated is None else stated


def _stated() -> int | None:
    typed = os.environ.get(OVERRIDE, "").strip()
    if not typed:
        return None
    size = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) *([MGT])(i?)B?", typed, re.IGNORECASE)
    if size is None:
        raise OptionError(f"{OVERRIDE} must be a size such as 16GB or 500MB, not {typed!r}.")
    return int(float(size[1]) * (1024 if size[3] else 1000) ** (2 + "MGT".index(size[2].upper())))


def _might_fit(size: float) -> bool:
    """By swapping other programs out. macOS also compresses them, and makes swap as it goes."""
    import psutil

    return size < min([2 * psutil.virtual_memory().total, *_hard_limits()])


def _hard_limits() -> Iterator[int]:
    if sys.platform == "linux":
        import resource

        import psutil

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            yield cap - psutil.Process().memory_info().vms
        yield from cgroup_room(cgroups.MEMBERSHIP, cgroups.ROOT)


def cgroup_room(membership: Path, root: Path) -> Iterator[int]:
    """What is left under each limit that a container or a batch scheduler has put on this process."""
    for folder, version in _limited_groups(membership, root):
        limit, usage, cache = _CGROUP_FILES[version]
        try:
            left = int((folder / limit).read_text()) - int((folder / usage).read_text())
            counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        except (OSError, ValueError):  # the limit has been lifted
            continue
        yield left + int(counts.get(cache, 0))


@functools.cache
def _limited_groups(membership: Path, root: Path) -> list[tuple[Path, int]]:
    """Found once: the search takes over a millisecond, and every run asks."""
    found = []
    for folder, version in cgroups.groups("memory", membership, root):
        with suppress(OSError, ValueError):  # no such group here, or its limit is "max"
            if int((folder / _CGROUP_FILES[version][0]).read_text()) < _NO_LIMIT:
                found.append((folder, version))
    return found
