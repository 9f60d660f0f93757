"""Reference data, optional libraries and input damage, for all tests."""

import importlib
import os
import signal
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "tests" / "data"


def public_cases(folder):
    """A folder of third-party files that the project may not carry. Skips the test if absent."""
    path = Path(os.environ.get("CASCADE_CASES", ROOT.parent / "shared" / "cases")) / folder
    if not path.is_dir():
        pytest.skip(f"the public {folder} files are not here")
    return path


def need_cdd():
    """pycddlib may be missing on a laptop, but never in CI."""
    if os.environ.get("CI"):
        return importlib.import_module("cdd.gmp")
    return pytest.importorskip("cdd.gmp", reason="pycddlib needs libcdd-dev; see the README")


def damaged(data, random):
    """The bytes of a file, cut short or changed in a few places."""
    data = bytearray(data)
    if random.random() < 0.2:
        return bytes(data[: random.randrange(len(data))])
    pieces = [b"", b"-", b"0", b".", b"/0", b"e999999999", b"NaN", b"Inf", b"\n", b"\0", b"\xff"]
    pieces += [bytes([mark]) for mark in b"[]{}(),;:'\"%*=^ \t"] + [
        b"null",
        b"...",
        b"end",
        b"9" * 30,
    ]
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(data))
        other = random.randrange(len(data))
        piece = random.choice([*pieces, data[other : other + random.randint(1, 20)]])
        data[start : start + random.choice([0, 1, 1, 2, 10])] = piece
    return bytes(data)


def hear_ctrl_c():
    """For a child process: a test run in the background would pass on an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
