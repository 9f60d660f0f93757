"""Run tasks in local worker processes, with bounded work in flight."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice

from geom.errors import Error
from search.screening.assess import Assessor, Job
from search.screening.records import Task, failure
from search.screening.shapes import Record

TASKS_PER_WORKER = 4
_RETRIES = 2

_assessor: Assessor  # in a worker


def run_in_processes(
    job: Job, tasks: Iterator[Task], workers: int
) -> Generator[Record, None, None]:
    """When a worker dies, the tasks in flight are retried one by one, to tell a culprit apart."""
    while suspects := (yield from _until_one_dies(job, tasks, workers, workers * TASKS_PER_WORKER)):
        waiting, deaths = iter(suspects), dict.fromkeys(suspects, 0)
        while culprits := (yield from _until_one_dies(job, waiting, 1, 1)):
            (task,) = culprits
            deaths[task] += 1
            if deaths[task] < _RETRIES:
                waiting = iter([task, *waiting])
            else:
                yield failure(task, "its worker died each time that it was tried")


def _until_one_dies(
    job: Job, tasks: Iterator[Task], workers: int, window: int
) -> Generator[Record, None, list[Task]]:
    """Returns the tasks that were left unfinished."""
    unfinished: dict[int, Task] = {}
    running: set[Future[Record]] = set()
    with _pool(job, workers) as pool:
        try:
            while True:
                for task in islice(tasks, window - len(running)):
                    unfinished[task[0]] = task
                    running.add(pool.submit(_work, task))
                if not running:
                    return []
                done, running = wait(running, return_when=FIRST_COMPLETED)
                for future in done:
                    record = future.result()
                    del unfinished[record["index"]]
                    yield record
        except BrokenProcessPool:
            return list(unfinished.values())


@contextmanager
def _pool(job: Job, workers: int) -> Iterator[ProcessPoolExecutor]:
    """Workers are spawned, because a fork would lose HiGHS's threads."""
    context = multiprocessing.get_context("spawn")
    for _ in range(_RETRIES + 1):
        pool = ProcessPoolExecutor(workers, context, initializer=_begin, initargs=(job,))
        try:
            if not any(probe.exception() for probe in [pool.submit(int) for _ in range(workers)]):
                yield pool
                return
        finally:
            # Before Python 3.14 there is no public way to stop a busy worker.
            for process in list(pool._processes.values()):
                process.kill()
            pool.shutdown(cancel_futures=True)
    raise Error(
        "the workers cannot start; in a script, call screen under if __name__ == '__main__'"
    )


def _begin(job: Job) -> None:
    global _assessor
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    threading.Thread(target=_die_with_parent, daemon=True).start()
    _assessor = Assessor(job)


def _die_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _work(task: Task) -> Record:
    return _assessor.assess(task)
