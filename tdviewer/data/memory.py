"""Refuse work that cannot fit in memory before any of it is allocated."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path

from tdviewer.data.wording import bytes_text
from tdviewer.errors import DataError

_NOT_WORTH_ASKING = 2**24
_NO_LIMIT = 2**62  # cgroup v1 says "none" with a number
# The limit, the usage, and the line of memory.stat that counts reclaimable cache: cgroup v2, then v1.
_CGROUP_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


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
    if bytes_needed > free:
        raise NotEnoughMemory(
            f"{what[:1].upper()}{what[1:]} needs {bytes_text(bytes_needed)} of memory, "
            f"and only {bytes_text(free)} is free."
        )


def available() -> int:
    """Bytes that this process can still allocate: the least that the machine and its limits allow."""
    import psutil

    room = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            room.append(cap - psutil.Process().memory_info().vms)
        room.extend(cgroup_room(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")))
    return max(0, min(room))


def cgroup_room(membership: Path, root: Path) -> Iterator[int]:
    """What is left under each limit that a container or a batch scheduler has put on this process."""
    try:
        lines = [line.split(":", 2) for line in membership.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in lines:
        if controllers not in ("", "memory"):
            continue
        limit, usage, cache = _CGROUP_FILES[bool(controllers)]
        group = Path(name.lstrip("/"))
        for folder in (root / controllers / part for part in (group, *group.parents)):
            try:
                if (cap := int((folder / limit).read_text())) >= _NO_LIMIT:
                    continue
                left = cap - int((folder / usage).read_text())
                counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            except (OSError, ValueError):  # no such group here, or its limit is "max"
                continue
            yield left + int(counts.get(cache, 0))
