"""The grids of 14 to 57 buses beside an earlier release, where fixed costs decide the time.

The release comes out of git. Each contender is a process that has solved the case once, and the
two take turns.
"""

import subprocess
import sys
import tarfile
import tempfile
from functools import cache, partial
from io import BytesIO
from pathlib import Path
from statistics import geometric_mean

from benchmarks.grids import FOLDER
from benchmarks.harness import Row, Unavailable

RELEASE, ROOT = "9d2d6dd", Path(__file__).parent.parent
SOLVER = """
import sys, power, search
for line in sys.stdin:
    print(float(search.solve(power.load(line.strip()), 3).residual), flush=True)
"""


@cache
def released():
    """A folder with the release's source, which lasts as long as this process."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True)
    if archive.returncode:
        raise Unavailable(f"git has no commit {RELEASE} here")
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as source:
        source.extractall(folder.name, filter="data")
    return folder


def solving(path, is_released):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    source = released().name if is_released else ROOT
    solver = subprocess.Popen([sys.executable, "-c", SOLVER], cwd=source, **pipes)

    def work():
        print(path, file=solver.stdin)
        return float(solver.stdout.readline())

    work()
    return work


ROWS = [
    Row(
        path.stem,
        {"ours": partial(solving, path, False), RELEASE: partial(solving, path, True)},
        targets={RELEASE: 1},
        quick=False,
    )
    for buses in (14, 30, 39, 57)
    for path in sorted(FOLDER.glob(f"case{buses}-*.json"))
]


def summary(results):
    ratio = geometric_mean(r[RELEASE].seconds / r["ours"].seconds for r in results.values())
    yield "geometric mean", f"{RELEASE} takes {ratio:.2f}×", "at least 1×", ratio >= 1
