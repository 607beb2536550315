"""Long tasks on a Dask cluster, which say how far they have come, and stop when they are no longer wanted."""

import itertools
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from typing import Any

from tdviewer.data import memory
from tdviewer.errors import Cancelled
from tdviewer.tensor.threads.pool import single_threaded_blas

_SECONDS_BETWEEN_NEWS = 0.25  # between a task and the scheduler, and between the scheduler and the client
_SECONDS_TO_STOP = 3  # a guard: a task that has not stopped by then is left to it

Check = Callable[[float], None]  # a task calls it often, with the share of its own work that is done
Task = Callable[[Check], Any]


class Workers:
    """`room` is the least memory, in bytes, that any of the `threads` has for its task."""

    def __init__(self, client: Any) -> None:
        self._client = client
        found = client.run(_resources).values()
        sharing = sum((Counter({host: threads}) for host, threads, _, _ in found), Counter[str]())
        self.threads: int = sharing.total()
        self.room: int = min(
            min(free // sharing[host], (limit or free) // threads) for host, threads, limit, free in found
        )

    def run(
        self, tasks: Iterable[Task], take: Callable[[int, Any], None], before: float, each: float
    ) -> Generator[float, None, None]:
        """`take` gets each task's number and answer. Yields the share done: `before`, and `each` a task.

        Only a few tasks are out at a time, so that their inputs and answers never pile up.
        """
        from distributed import Event, wait

        client, name = self._client, f"tdviewer-denoise-{uuid.uuid4().hex}"
        wanted, waiting, finished = Event(name, client), enumerate(tasks), 0
        pending: dict[Any, int] = {}
        shares: dict[int, float] = {}
        news = threading.Event()
        try:
            wanted.set()
            client.subscribe_topic(name, lambda event: shares.update([event[1]]))
            while True:
                threads = sum(client.nthreads().values())  # workers may come and go
                for number, task in itertools.islice(waiting, max(threads + 1 - len(pending), 0)):
                    future = client.submit(_while_wanted, name, number, task, key=(name, number))
                    future.add_done_callback(lambda _: news.set())
                    pending[future] = number
                if not pending:
                    return
                news.wait(_SECONDS_BETWEEN_NEWS)
                news.clear()
                for future in [future for future in pending if future.done()]:
                    take(pending.pop(future), future.result())
                    future.release()
                    finished += 1
                yield before + each * (finished + sum(shares.get(number, 0) for number in pending.values()))
        finally:
            # Dask cannot interrupt a task. If the scheduler is lost, the first error says so.
            with suppress(Exception):
                if client.status == "running":
                    wanted.clear()
                    client.unsubscribe_topic(name)
                    wait(list(pending), _SECONDS_TO_STOP)


def _resources(dask_worker: Any) -> tuple[str, int, int | None, int]:
    limit = dask_worker.memory_manager.memory_limit
    return dask_worker.ip, dask_worker.state.nthreads, limit, memory.available()


def _while_wanted(name: str, number: int, task: Task) -> Any:
    from distributed import Event, get_worker

    wanted, due = Event(name), 0.0

    def check(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            if not wanted.is_set():
                raise Cancelled("The denoising was cancelled.")
            get_worker().log_event(name, (number, float(share)))
            due = time.monotonic() + _SECONDS_BETWEEN_NEWS

    check(0.0)
    with single_threaded_blas():
        return task(check)
