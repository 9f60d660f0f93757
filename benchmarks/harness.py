"""What a benchmark is, and how its contenders are timed: in turns, each in a fresh process."""

import json
import resource
import subprocess
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from statistics import median, quantiles
from time import perf_counter

_TURNS = 5
_SECONDS_PER_TURN = 0.3
_SECONDS_PER_CONTENDER = 30


class Unavailable(Exception):
    """A contender lacks a program or a file. Its timing has no times, and this as its answer."""


@dataclass
class Row:
    """Each contender prepares its input and returns the work to time, which returns an answer.

    The first contender is ours. An answer of None means that a peer ran out of time. `targets`
    maps a peer to the least ratio of its time to ours.
    """

    name: str
    contenders: dict[str, Callable[[], Callable[[], object]]]
    seconds: float | None = None
    targets: dict[str, float] = field(default_factory=dict)
    tolerance: float = 0  # relative, for a peer that works in floats
    expected: object = None


@dataclass
class Timing:
    times: list[float]
    megabytes: float
    answer: object

    @property
    def seconds(self):
        """The median. The best run would mislead, since only short runs fit in a fast spell."""
        return median(self.times)

    @property
    def spread(self):
        """Half the interquartile range, as a share of the median."""
        low, middle, high = quantiles(self.times, method="inclusive")
        return (high - low) / 2 / middle


def measure(group, rows):
    """Timings by row and contender. Turns keep a slow spell from falling on one of them alone."""
    entries = [(position, name) for position, row in enumerate(rows) for name in row.contenders]
    timings = {entry: _take_turn(group, *entry) for entry in entries}
    for entry in entries * (_TURNS - 1):
        timing = timings[entry]
        if timing.answer is not None and 0 < sum(timing.times) < _SECONDS_PER_CONTENDER:
            turn = _take_turn(group, *entry)
            timing.times += turn.times
            timing.megabytes = max(timing.megabytes, turn.megabytes)
    return {
        row.name: {name: timings[position, name] for name in row.contenders}
        for position, row in enumerate(rows)
    }


def _take_turn(group, position, contender):
    command = [sys.executable, "-m", "benchmarks.harness", group, str(position), contender]
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    return Timing(*json.loads(output.splitlines()[-1]))


def _run_once(work):
    start = perf_counter()
    answer = work()
    return perf_counter() - start, answer


def _time_here(group, position, contender):
    warnings.simplefilter("ignore")
    prepare = import_module(f"benchmarks.{group}").ROWS[int(position)].contenders[contender]
    try:
        work = prepare()
    except (ModuleNotFoundError, Unavailable) as reason:
        print(json.dumps([[], 0, str(reason)]))
        return
    seconds, answer = _run_once(work)
    times = [seconds]
    if seconds < 1:  # the first run of a short job mostly measures its imports
        times, spent = [], 0
        while spent < _SECONDS_PER_TURN:
            seconds, answer = _run_once(work)
            times.append(seconds)
            spent += seconds
    peak = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(json.dumps([times, peak / (2**20 if sys.platform == "darwin" else 2**10), answer]))


if __name__ == "__main__":
    # By its own name, so that `Unavailable` is the class that the groups import.
    import_module("benchmarks.harness")._time_here(*sys.argv[1:])
