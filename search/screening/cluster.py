"""Run tasks on an existing Dask cluster (extra `cluster`), with bounded work in flight."""

import hashlib
import pickle
import pkgutil
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from importlib import import_module, metadata
from itertools import islice
from pathlib import Path
from typing import Any

from geom.errors import Error, InputError, warn
from geom.support.extras import require_extra
from search.screening.assess import Assessor, Job
from search.screening.processes import TASKS_PER_WORKER
from search.screening.records import Task, failure
from search.screening.shapes import Record

_SECONDS_TO_CONNECT = 10
_RECOUNT_EVERY = 50  # results; workers come and go

_kept = threading.local()  # in a worker: the last job, and what was built for it


def connect(address: str) -> Any:
    distributed = require_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        _check_installations(client)
    except Error:
        client.close()
        raise
    if not client.nthreads():
        warn(f"the cluster has no workers yet; start some with: dask worker {address}")
    return client


def run_on_cluster(job: Job, tasks: Iterator[Task], client: Any) -> Generator[Record, None, None]:
    """The scheduler itself retries the tasks of a dead worker."""
    distributed = require_extra("distributed", "cluster")
    # As a task's result, unlike scattered data, the job survives the death of every worker.
    shared = client.submit(bytes, pickle.dumps(job), pure=False)
    running: dict[Any, Task] = {}
    finished = distributed.as_completed(loop=client.loop)
    try:
        while True:
            window = TASKS_PER_WORKER * max(sum(client.nthreads().values()), 1)
            for _ in range(_RECOUNT_EVERY):
                for task in islice(tasks, max(window - len(running), 0)):
                    future = client.submit(_work, BUILD, shared, task, pure=False)
                    running[future] = task
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                task = running.pop(future)
                if (fault := future.exception()) is None:
                    yield future.result()
                    continue
                _check_installations(client)  # of the workers that came later
                if not isinstance(fault, distributed.KilledWorker):
                    raise Error(f"a Dask worker cannot run the job: {fault}")
                yield failure(task, "its worker died each time that it was tried")
    except (CancelledError, OSError) as error:
        raise Error(f"lost the Dask scheduler ({error}); run again to resume") from None


def _work(build: str, job: bytes, task: Task) -> Record:
    if build != BUILD:
        raise Error(f"it has exact-cascade {BUILD}, not {build}")
    if getattr(_kept, "job", None) != job:
        _kept.job, _kept.assessor = job, Assessor(pickle.loads(job))
    assessor: Assessor = _kept.assessor
    return assessor.assess(task)


def _check_installations(client: Any) -> None:
    """The question needs only the standard library, so that a bare machine can answer it."""
    question = pkgutil.resolve_name, f"{__name__}:BUILD"
    try:
        answers = {"scheduler": client.run_on_scheduler(*question)}
    except (ImportError, AttributeError) as error:
        answers = {"scheduler": error}
    for address, answer in client.run(*question, on_error="return").items():
        answers[f"worker {address}"] = answer
    for machine, answer in answers.items():
        if isinstance(answer, ImportError):
            found = f"cannot import exact-cascade ({answer})"
        elif isinstance(answer, AttributeError):
            found = "has another version of exact-cascade"
        elif isinstance(answer, str) and answer != BUILD:
            found = f"has another version of exact-cascade, {answer}"
        else:
            continue  # it agrees, or it has just died
        raise Error(f"the Dask {machine} {found}; install {BUILD} there as here, and restart it")


def _build() -> str:
    """The version and a digest of the source, since two commits may share a version number."""
    digest = hashlib.sha256()
    for package in ("geom", "power", "search"):
        (folder,) = import_module(package).__path__
        for path in sorted(Path(folder).rglob("*.py"), key=lambda path: path.parts):
            digest.update(path.read_text(encoding="utf-8").encode())
    try:
        version = metadata.version("exact-cascade")
    except metadata.PackageNotFoundError:
        version = "unnumbered"
    return f"{version}+{digest.hexdigest()[:8]}"


BUILD = _build()
