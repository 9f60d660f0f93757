"""Local workers: their deaths, their errors, and Ctrl-C at any moment."""

import multiprocessing
import operator
import os
import signal
import sys
import threading
from contextlib import closing, suppress
from functools import partial

import psutil
import pytest

from search.screening.running import processes
from search.screening.running.processes import LocalProcesses


def test_a_task_that_keeps_killing_its_worker_is_given_up_alone():
    tasks = [partial(abs, -1), partial(os._exit, 1), partial(abs, -2)]
    with closing(LocalProcesses(partial(partial, operator.call), 2)) as pool:
        found = {tasks.index(task): result for task, result in pool.run(operator.call, tasks)}
        assert found == {0: 1, 1: None, 2: 2}
        with pytest.raises(ZeroDivisionError):
            list(pool.run(operator.call, [partial(divmod, 1, 0)]))
    assert not multiprocessing.active_children()


def test_a_worker_is_deaf_to_ctrl_c_while_it_starts(capfd, monkeypatch):
    started, spawn = [], processes._Tender._spawn

    def spawn_and_note(tender):
        spawn(tender)
        started.append(tender._process.pid)

    def press_all_the_time():
        while not done.wait(0.002):
            for pid in started:
                with suppress(psutil.NoSuchProcess):
                    psutil.Process(pid).send_signal(signal.SIGINT)

    monkeypatch.setattr(processes._Tender, "_spawn", spawn_and_note)
    done, finger = threading.Event(), threading.Thread(target=press_all_the_time)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    finger.start()
    try:
        with closing(LocalProcesses(int, 1)) as pool:
            assert list(pool.run(operator.add, [7])) == [(7, 7)]
    finally:
        done.set()
        finger.join()
        signal.signal(signal.SIGINT, before)
    assert (len(started), capfd.readouterr().err) == (1, "")


def test_ctrl_c_at_each_line_of_handing_out_tasks_leaves_nothing_behind(monkeypatch):
    """The workers only pretend, so that there is time to try every line."""
    monkeypatch.setattr(processes._Tender, "_spawn", lambda tender: None)
    monkeypatch.setattr(processes._Tender, "_ask", lambda tender, message: processes._Reply(0))

    def is_interrupted_at(place):
        lines = iter(range(place))

        def trace(frame, event, _):
            if event == "line" and next(lines, None) is None:
                raise KeyboardInterrupt
            return trace if frame.f_code.co_filename == processes.__file__ else None

        before = sys.gettrace()
        with closing(LocalProcesses(int, 2)) as pool:
            sys.settrace(trace)
            try:
                return len(list(pool.run(operator.add, range(10)))) != 10
            except KeyboardInterrupt:
                return True
            finally:
                sys.settrace(before)

    threads, place = threading.active_count(), 0
    while is_interrupted_at(place):
        assert threading.active_count() <= threads
        place += 1
    assert place > 50


def test_more_workers_than_windows_can_wait_for_at_once(monkeypatch):
    """Its limit is 63 handles in one wait. Each of our threads waits for one pipe alone."""
    everyone = threading.Barrier(70, timeout=60)
    monkeypatch.setattr(processes._Tender, "_spawn", lambda tender: None)
    monkeypatch.setattr(processes._Tender, "_ask", lambda *_: processes._Reply(everyone.wait()))
    with closing(LocalProcesses(int, 70)) as pool:
        assert sorted(result for _, result in pool.run(operator.add, range(70))) == [*range(70)]
