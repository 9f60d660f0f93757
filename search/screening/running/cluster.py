"""Run tasks on an existing Dask cluster (extra `cluster`), with bounded work in flight."""

import hashlib
import pickle
import pkgutil
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from functools import cached_property
from importlib import import_module, metadata
from itertools import islice
from pathlib import Path
from typing import Any, Generic

from geom.errors import Error, InputError, warn
from geom.support.extras import require_extra
from search.screening.running.workers import TASKS_PER_WORKER, Found, Given, State

_SECONDS_TO_CONNECT = 10
_RECOUNT_EVERY = 50  # results; workers come and go

_kept = threading.local()  # in a worker: the last recipe, and the state built from it


class DaskCluster(Generic[State]):
    """`Workers` on a cluster. The scheduler itself retries the tasks of a dead worker."""

    def __init__(self, build: Callable[[], State], address: str) -> None:
        self._distributed = require_extra("distributed", "cluster")
        self._build, self._client = build, _connect(address)

    def run(
        self, work: Callable[[State, Given], Found], tasks: Iterable[Given]
    ) -> Iterator[tuple[Given, Found | None]]:
        client, waiting = self._client, iter(tasks)
        running: dict[Any, Given] = {}
        finished = self._distributed.as_completed(loop=client.loop)
        try:
            while True:
                window = TASKS_PER_WORKER * max(sum(client.nthreads().values()), 1)
                for _ in range(_RECOUNT_EVERY):
                    for task in islice(waiting, max(window - len(running), 0)):
                        # As bytes, a task is not searched for futures or taken for a graph.
                        request = pickle.dumps((work, task))
                        future = client.submit(_work, BUILD, self._recipe, request, pure=False)
                        running[future] = task
                        finished.add(future)
                    if not running:
                        return
                    future = next(finished)
                    yield running.pop(future), self._result(future)
        except (CancelledError, OSError) as error:
            raise Error(f"lost the Dask scheduler ({error}); run again to resume") from None

    def close(self) -> None:
        self._client.close()

    @cached_property
    def _recipe(self) -> Any:
        """The pickled function that builds a worker's state, as a future on the cluster.

        It is a task's result because that, unlike scattered data, survives the death of every
        worker.
        """
        return self._client.submit(bytes, pickle.dumps(self._build), pure=False)

    def _result(self, future: Any) -> Any:
        if (fault := future.exception()) is None:
            return future.result()
        _check_installations(self._client)  # of the workers that came later
        if not isinstance(fault, self._distributed.KilledWorker):
            raise Error(f"a Dask worker cannot run the job: {fault}")
        return None


def _connect(address: str) -> Any:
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


def _work(build: str, recipe: bytes, request: bytes) -> Any:
    if build != BUILD:
        raise Error(f"it has exact-cascade {BUILD}, not {build}")
    if getattr(_kept, "recipe", None) != recipe:
        _kept.state = pickle.loads(recipe)()
        _kept.recipe = recipe
    work, task = pickle.loads(request)
    return work(_kept.state, task)


def _check_installations(client: Any) -> None:
    """Refuse a cluster whose scheduler or workers lack this exact build of the package.

    The check needs only the standard library, so that a machine without the package can answer.
    """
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
