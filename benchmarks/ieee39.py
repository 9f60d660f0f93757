"""The paper's experiment, and the commands' start-up."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import power
from benchmarks.harness import Row

TABLE = json.loads(
    (Path(__file__).parent.parent / "tests" / "data" / "ieee39-table.json").read_text()
)


def table(method):
    import search
    from geom import rational

    def work():
        network, values = power.load("ieee39"), []
        for entry in TABLE:
            eta = entry["eta"] and rational(entry["eta"])
            directions = None if eta is None else [{"39": 1, "4": -eta, "16": eta - 1}]
            values.append(
                str(search.solve(network, entry["horizon"], "optimal", method, directions).residual)
            )
        return values

    return work


def command(line):
    program, *arguments = line.split()
    path = Path(sys.executable).with_name(program)
    return lambda: subprocess.run([path, *arguments], stdout=subprocess.DEVNULL).returncode


ROWS = [
    Row(
        "the 60 entries of the IEEE 39 table",
        {method: partial(table, method) for method in ("auto", "lifted")},
        seconds=2,
        expected=[entry["residual"] for entry in TABLE],
    ),
    *(
        Row(f"`{line}`", {"auto": partial(command, line)}, seconds, expected=0)
        for line, seconds in [
            ("cascade solve ieee39", 0.6),
            ("cascade --help", 0.25),
            ("geom --help", 0.25),
        ]
    ),
]
