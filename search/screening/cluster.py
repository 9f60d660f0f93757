"""Run tasks on an existing Dask cluster (extra `cluster`), with bounded work in flight."""

import pickle
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from geom.errors import Error, InputError, warn
from geom.imports import require_extra
from search.screening.assess import Job, Record, Task, assess, failure
from search.screening.processes import TASKS_PER_WORKER

_SECONDS_TO_CONNECT = 10
_RECOUNT_EVERY = 50  # results; workers come and go


def connect(address: str) -> Any:
    distributed = require_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    if not client.nthreads():
        warn(f"the cluster has no workers yet; start some with: dask worker {address}")
    return client


def run_on_cluster(job: Job, tasks: Iterator[Task], client: Any) -> Generator[Record, None, None]:
    """The scheduler itself retries the tasks of a dead worker."""
    distributed = require_extra("distributed", "cluster")
    # As a task's result, unlike scattered data, the job survives the death of every worker.
    shared = client.submit(pickle.loads, pickle.dumps(job), pure=False)
    running: dict[Any, Task] = {}
    finished = distributed.as_completed(loop=client.loop)
    try:
        if (fault := shared.exception()) is not None:
            raise Error(f"the workers cannot load the job; install exact-cascade there ({fault})")
        while True:
            window = TASKS_PER_WORKER * max(sum(client.nthreads().values()), 1)
            for _ in range(_RECOUNT_EVERY):
                for task in islice(tasks, max(window - len(running), 0)):
                    future = client.submit(assess, shared, task, pure=False)
                    running[future] = task
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                task = running.pop(future)
                try:
                    yield future.result()
                except distributed.KilledWorker:
                    yield failure(task, "its worker died each time that it was tried")
    except (CancelledError, OSError) as error:
        raise Error(f"lost the Dask scheduler ({error}); run again to resume") from None
