"""How many cores this process may use. It imports no NumPy, so that a limit can be set before BLAS loads."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from tdviewer.tensor.threads import cgroups

OPENMP = "OMP_NUM_THREADS"
# Batch jobs set some of these, and joblib and Dask set them in their workers.
THREAD_VARIABLES = (
    OPENMP,
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def visible_cores() -> int:
    """Those that the system will run this process on."""
    if sys.platform == "win32":
        import psutil

        # Beyond one group of 64, Windows spreads a process over cores that its mask does not show.
        if (os.cpu_count() or 1) <= 64:
            return len(psutil.Process().cpu_affinity()) or 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def granted_cores() -> int:
    """The visible cores, within any quota."""
    return min([visible_cores(), *quotas(cgroups.MEMBERSHIP, cgroups.ROOT)])


def usable_cores() -> int:
    """The granted cores, within OMP_NUM_THREADS or, if that is not set, the least of its kin."""
    asked = {name: count for name in THREAD_VARIABLES if (count := _count_in(name))}
    return min([granted_cores(), *([asked[OPENMP]] if OPENMP in asked else asked.values())])


def thread_variables(count: int) -> dict[str, str]:
    """The environment that holds a process to so many threads."""
    return dict.fromkeys((*THREAD_VARIABLES, "ZARR_THREADING__MAX_WORKERS"), str(count))


def quotas(membership: Path, root: Path) -> Iterator[int]:
    """Each quota of processor time, in whole cores."""
    for folder, version in cgroups.groups("cpu", membership, root):
        names = ("cpu.max",) if version == 2 else ("cpu.cfs_quota_us", "cpu.cfs_period_us")
        try:
            quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
        except (OSError, ValueError):  # no such group here, or its quota is "max"
            continue
        if quota > 0 and period > 0:
            yield math.ceil(quota / period)


def _count_in(variable: str) -> int:
    """0 if it gives none. OpenMP's may be a list, of which the first is the outermost level."""
    first = os.environ.get(variable, "").partition(",")[0].strip()
    return int(first) if first.isdecimal() else 0
