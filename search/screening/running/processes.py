"""Run tasks in local worker processes.

The standard pools do not suit a program that must stop at any moment: Ctrl-C can leave one of their
locks held, they cannot stop a busy worker, and on Windows they take at most 61 workers. Here a
thread tends each process, through a pipe of its own. The caller, which is where Ctrl-C strikes,
touches only two `SimpleQueue`s, and those cannot be left locked.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from multiprocessing import resource_tracker
from multiprocessing.process import BaseProcess
from queue import Empty, SimpleQueue
from typing import Any, Generic, NamedTuple

from geom.errors import Error
from search.screening.running.workers import TASKS_PER_WORKER, Found, Given, State

_TRIES = 3  # to start a worker, and to finish a task
_POLL_SECONDS = 0.2  # Windows notices Ctrl-C only between waits


class _Request(NamedTuple):
    work: Callable[[Any, Any], Any]
    task: Any


class _Reply(NamedTuple):
    result: Any = None
    error: Exception | None = None


class LocalProcesses(Generic[State]):
    """`Workers` that start with the first run. One that dies is replaced."""

    def __init__(self, build: Callable[[], State], count: int) -> None:
        self._build, self._count = build, count
        self._requests: SimpleQueue[_Request | None] = SimpleQueue()
        self._replies: SimpleQueue[tuple[Any, _Reply]] = SimpleQueue()
        self._tenders: list[_Tender] = []

    def run(
        self, work: Callable[[State, Given], Found], tasks: Iterable[Given]
    ) -> Iterator[tuple[Given, Found | None]]:
        if not self._tenders:
            self._start()
        waiting, running = iter(tasks), 0
        while True:
            for task in islice(waiting, TASKS_PER_WORKER * self._count - running):
                self._requests.put(_Request(work, task))
                running += 1
            if not running:
                return
            task, reply = self._next_reply()
            if reply.error is not None:
                raise reply.error
            running -= 1
            yield task, reply.result

    def close(self) -> None:
        for tender in self._tenders:
            tender.stop()
            self._requests.put(None)
        for tender in self._tenders:
            if tender.is_alive():
                tender.join()

    def _start(self) -> None:
        if sys.platform != "win32":
            # If a tender started the tracker, that would unblock Ctrl-C for the tender's worker.
            resource_tracker.ensure_running()
        recipe = pickle.dumps(self._build)
        self._tenders = [_Tender(recipe, self._requests, self._replies) for _ in range(self._count)]
        for tender in self._tenders:
            tender.start()

    def _next_reply(self) -> tuple[Any, _Reply]:
        while True:
            with suppress(Empty):
                return self._replies.get(timeout=_POLL_SECONDS)


class _Tender(threading.Thread):
    """Starts one worker, hands it a task at a time, and replaces it if it dies."""

    def __init__(
        self,
        recipe: bytes,
        requests: SimpleQueue[_Request | None],
        replies: SimpleQueue[tuple[Any, _Reply]],
    ) -> None:
        super().__init__(daemon=True)
        self._recipe, self._requests, self._replies = recipe, requests, replies
        self._process: BaseProcess | None = None
        self._is_stopping = False

    def run(self) -> None:
        try:
            self._replace_worker()
            while (request := self._requests.get()) is not None:
                self._replies.put((request.task, self._carry_out(request)))
        except Exception as error:
            self._replies.put((None, _Reply(error=error)))
        finally:
            self._end_worker()

    def stop(self) -> None:
        self._is_stopping = True
        if (process := self._process) is not None:
            process.kill()

    def _carry_out(self, request: _Request) -> _Reply:
        for _ in range(_TRIES):
            if (reply := self._ask(pickle.dumps(request))) is not None:
                return reply
            self._replace_worker()
        return _Reply()

    def _ask(self, message: bytes) -> _Reply | None:
        """Send the worker a message and return its reply, or None if the worker dies."""
        try:
            self._pipe.send_bytes(message)
            reply: _Reply = self._pipe.recv()
        except (EOFError, OSError):
            return None
        return reply

    def _replace_worker(self) -> None:
        for _ in range(_TRIES):
            self._end_worker()
            if not self._is_stopping:
                self._spawn()
            if self._is_stopping:  # asked again, since `stop` may have missed the new process
                raise Error("the workers were stopped")
            if (reply := self._ask(self._recipe)) is not None:
                if reply.error is not None:
                    raise reply.error
                return
        raise Error(
            "the workers cannot start; in a script, call screen under if __name__ == '__main__'"
        )

    def _spawn(self) -> None:
        """Start a worker process by spawning, since a fork would lose HiGHS's threads.

        The worker must ignore Ctrl-C from its first instruction, long before our code runs in it.
        So this thread blocks the signal, and the worker inherits that.
        """
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        context = multiprocessing.get_context("spawn")
        try:
            self._pipe, far_end = context.Pipe()
            with far_end:
                process = context.Process(target=_serve, args=(far_end,), daemon=True)
                process.start()
        except OSError as error:
            raise Error(f"a worker cannot start ({error.strerror}); try fewer workers") from None
        self._process = process

    def _end_worker(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            process.join()
            self._pipe.close()


def _serve(pipe: Any) -> None:
    """A worker's whole life. The first message builds its state, and each later one is a task."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        built = _attempt(pipe.recv())
        pipe.send(_Reply(error=built.error))
        while True:
            work, task = pipe.recv()
            pipe.send(_attempt(work, built.result, task))


def _attempt(function: Callable[..., Any], *arguments: Any) -> _Reply:
    try:
        return _Reply(function(*arguments))
    except Exception as error:
        return _Reply(error=error)


def _die_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
