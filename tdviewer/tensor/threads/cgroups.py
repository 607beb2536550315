"""Where Linux keeps the limits that a container or a batch scheduler has put on this process."""

from collections.abc import Iterator
from pathlib import Path

MEMBERSHIP, ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def groups(controller: str, membership: Path, root: Path) -> Iterator[tuple[Path, int]]:
    """The folder of this process's group and of each above it, with its version. Some may not exist."""
    try:
        lines = [line.split(":", 2) for line in membership.read_text(errors="replace").splitlines()]
    except OSError:
        return
    for _, controllers, name in lines:
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            for part in (group, *group.parents):
                yield root / controllers / part, 1 if controllers else 2
