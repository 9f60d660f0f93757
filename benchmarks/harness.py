"""What a benchmark is, and how its contenders are timed: in turns, each in a fresh process.

One rule of warm-up serves every row: libraries are imported before the clock starts, and no run is
dropped. A row that runs a command therefore pays for that command's start-up.
"""

import json
import os
import pkgutil
import resource
import subprocess
import sys
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from statistics import median, quantiles
from time import perf_counter

_SECONDS_PER_TURN = 0.3
_SECONDS_PER_CONTENDER = 8
_LIBRARIES = ["highspy", "networkx", "numpy", "scipy.sparse.csgraph", "scipy.sparse.linalg"]
_NEEDS_EXTRAS = (".plot", ".interop", ".reports", ".paper", ".cli", ".cluster", ".formats.p")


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
    compared: bool = True  # if not, the answers are figures, and each contender checks its own
    quick: bool = True  # whether it is in the quick subset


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
        if len(self.times) < 2:
            return 0
        low, middle, high = quantiles(self.times, method="inclusive")
        return (high - low) / 2 / middle


def import_everything():
    ours = (
        module.name
        for package in ("geom", "power", "search")
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
        if not any(part in module.name for part in (*_NEEDS_EXTRAS, "__main__"))
    )
    for name in (*_LIBRARIES, *ours):
        import_module(name)


def measure(rows, turns):
    """Timings by row and contender. Turns keep a slow spell from falling on one of them alone."""
    results = {row.name: {} for row in rows}
    for row in rows * turns:
        for name, prepare in row.contenders.items():
            if (timing := results[row.name].get(name)) is None:
                results[row.name][name] = _take_turn(prepare)
            elif timing.answer is not None and 0 < sum(timing.times) < _SECONDS_PER_CONTENDER:
                turn = _take_turn(prepare)
                timing.times += turn.times
                timing.megabytes = max(timing.megabytes, turn.megabytes)
    return results


def listed(name):
    """The reference cases in a JSON file of this folder."""
    return json.loads(Path(__file__).with_name(name).read_text())


def short_name(case):
    return f"{case['case'].removeprefix('pglib_opf_')} {case['outage'][0]}"


def cascade(*arguments):
    """Run the whole command, and return what it prints with --json."""
    line = [sys.executable, "-m", "search", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(line, capture_output=True, check=True).stdout)


def _take_turn(prepare):
    """In a fork, which has the imports but none of what an earlier turn has built."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            os.write(writing, json.dumps(_time_here(prepare)).encode())
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading) as stream:
        report = stream.read()
    os.waitpid(child, 0)
    if not report:
        sys.exit("a contender failed")
    return Timing(*json.loads(report))


def _time_here(prepare):
    warnings.simplefilter("ignore")
    try:
        work = prepare()
    except (ModuleNotFoundError, Unavailable) as reason:
        return [], 0, str(reason)
    times, spent = [], 0
    while spent < _SECONDS_PER_TURN:
        start = perf_counter()
        answer = work()
        times.append(perf_counter() - start)
        spent += times[-1]
    peak = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return times, peak / (2**20 if sys.platform == "darwin" else 2**10), answer
