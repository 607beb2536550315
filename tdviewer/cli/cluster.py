"""`--cluster`: start a cluster or reach one, and open a file for its workers."""

from __future__ import annotations

import itertools
import logging
import pkgutil
import signal
import socket
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from tdviewer import __version__, signals
from tdviewer.cli import report
from tdviewer.data.dask_array import full_disk_named
from tdviewer.data.formats.common.voxel_blocks import VoxelBlocks, unpacked
from tdviewer.data.storage import streams
from tdviewer.data.wording import printable
from tdviewer.errors import OptionError, TdviewerError
from tdviewer.tensor.out_of_core.blockwise import Blockwise
from tdviewer.tensor.threads.cores import thread_variables, visible_cores
from tdviewer.tensor.threads.pool import CORES

LOCAL = "local"
CONNECT_SECONDS = 5
WORKER_SECONDS = 10
_LOOPBACK = "127.0.0.1"
# With Dask's setting, glibc hands back every freed buffer, and the kernels must page it in again.
_ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 2**26, "MALLOC_MMAP_THRESHOLD_": 2**24}
# The kernels use every core from within one task, so more workers would only take more memory.
_LOCAL_WORKERS = min(max(CORES // 2, 2), 4, CORES)


def unpack_if_packed(tensor: Blockwise, address: str, stack: ExitStack) -> None:
    """Give the workers a plain copy of a packed file, which lasts as long as `stack`."""
    if isinstance(tensor, VoxelBlocks) and streams.compression(tensor.source.path):
        # Workers elsewhere are only known to see the folder that the file is in.
        folder = Path(tempfile.gettempdir()) if address == LOCAL else tensor.source.path.absolute().parent
        report.print_notes([f"Unpacking the file into {folder}, for as long as the run lasts."])
        tensor.read_from(stack.enter_context(unpacked(tensor.source, folder)))


def announce_passes(tensor: Blockwise) -> None:
    from tqdm import tqdm

    numbers = itertools.count(1)
    tensor.on_pass = lambda: tqdm.write(f"Pass {next(numbers)} over the data", file=sys.stderr)


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client, which Dask uses within the block. A local cluster is stopped however the block ends."""
    import dask
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    with full_disk_named(), ExitStack() as stack:
        stack.enter_context(_quiet())
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}))
        try:
            yield _start_local(stack) if address == LOCAL else _reach(address, stack)
        except KilledWorker as error:
            raise TdviewerError(
                "Worker after worker died on the same part of the data. They probably ran out of memory."
            ) from error
        except (CancelledError, CommClosedError) as error:
            raise TdviewerError(f"The scheduler ({address}) was lost, or it cancelled the run.") from error


def _start_local(stack: ExitStack) -> Any:
    import dask
    from distributed import Client, LocalCluster

    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="tdviewer-", ignore_cleanup_errors=True))
    settings = {f"distributed.nanny.pre-spawn-environ.{name}": size for name, size in _ALLOCATOR.items()}
    stack.enter_context(dask.config.set({"temporary-directory": scratch, **settings}))
    # Under a limit the workers divide the cores. Otherwise one may use those of another that is reading.
    threads = CORES // _LOCAL_WORKERS if visible_cores() > CORES else CORES
    with _ctrl_c_held_back():
        cluster = LocalCluster(
            n_workers=_LOCAL_WORKERS,
            threads_per_worker=1,
            memory_limit=0,  # a task holds a few blocks at most, so there is nothing to spill
            env=thread_variables(threads),
            host=_LOOPBACK,
            # Even without a dashboard the scheduler serves HTTP, by default on every interface.
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        return stack.enter_context(Client(cluster))


def _reach(address: str, stack: ExitStack) -> Any:
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        host, port = get_address_host_port(address)
        if not host or not 0 < port < 2**16:
            raise ValueError(address)
    except (ValueError, NotImplementedError):
        raise OptionError(
            f"--cluster takes `local` or a scheduler's address, such as tcp://HOST:8786, not {address!r}."
        ) from None
    try:
        socket.create_connection((host, port), CONNECT_SECONDS).close()  # Dask would try again and again
        client = stack.enter_context(Client(address, timeout=CONNECT_SECONDS))
    except Exception as error:  # whatever else listens there may answer anything
        cause = getattr(error, "strerror", None) or printable(error).rstrip(".") or "it does not answer"
        raise TdviewerError(f"Cannot reach a Dask scheduler at {address}: {cause}.") from error
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise TdviewerError(
            f"The scheduler at {address} has no workers. Start one: dask worker {address}"
        ) from None
    _check_versions(client, address)
    return client


def _check_versions(client: Any, address: str) -> None:
    ask = (pkgutil.resolve_name, "tdviewer:__version__")
    try:
        versions = {client.run_on_scheduler(*ask), *client.run(*ask).values()}
    except ImportError:
        versions = {"none"}
    if other := versions - {__version__}:
        raise TdviewerError(
            f"The scheduler at {address} and all its workers need tdviewer {__version__} installed, "
            f"and one of them has {printable(min(other))}."
        )


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for what it recovers from, and for what reaches us as an error anyway."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Put off signals until the cluster is whole and can be stopped, and make its processes deaf to Ctrl-C.

    A terminal sends Ctrl-C to all of them, and they inherit the mask of the thread that starts them.
    """
    with signals.put_off(), ExitStack() as stack:
        if sys.platform != "win32":
            from multiprocessing import resource_tracker

            resource_tracker.ensure_running()  # starting it later would clear the mask
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield
