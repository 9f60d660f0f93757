"""The 20 worst pairs of links and generators, as whole commands on two workers.

The reference losses in `pairs.json` come from a covering in floats, without proofs.
"""

import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

import search
from benchmarks.harness import Row, listed

CASES = {case["case"]: case for case in listed("pairs.json")}
STUDY = ["--depth", "2", "--worst", "20", "--reserve", "10%", "--horizon", "1", "--gap", "0.01"]


def worst_pairs(name):
    def work():
        with TemporaryDirectory() as folder:
            out = Path(folder) / "n2.jsonl"
            command = [sys.executable, "-m", "search", "screen", name, *STUDY, "--out", out]
            megabytes = _peak_of_all_processes([*command, "--compact", "--workers", "2"])
            found = search.read_screening(out).coverage()
        losses = (found.given_up(result) for result in found.worst)
        return {
            "losses": [inf if loss is None else float(loss) for loss in losses],
            "proved": found.is_proved,
            "covered": found.covered,
            "solved": found.solved,
            "megabytes": megabytes,
        }

    return work


def _peak_of_all_processes(command):
    peak = 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children()]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak / 2**20


def row(name, seconds=None):
    work = {"two workers": partial(worst_pairs, name)}
    return Row(name, work, seconds, compared=False, quick=False)


ROWS = [row(name, seconds=150) for name in CASES]


def summary(results):
    for name, timings in results.items():
        found = timings["two workers"].answer
        pairs = f"{found['covered']:,} covered, {found['solved']:,} solved"
        yield f"{name}, pairs", pairs, "proved", found["proved"]
        memory = found["megabytes"]
        yield f"{name}, all processes", f"{memory:,.0f} MB", "under 4,000", memory < 4000
        if name in CASES:
            both = zip(found["losses"], CASES[name]["worst"], strict=True)
            error = max(abs(loss - expected["loss"]) for loss, expected in both)
            yield f"{name}, off the reference by", f"{error:.4f} MW", "within 0.02", error <= 0.02
