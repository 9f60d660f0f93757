"""The `cascade` command."""

import os
import sys
from collections.abc import Sequence

from geom.support.frame import run
from search.cli.options import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    # Our matrices are small, and idle BLAS threads would spin on the cores that workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = sys.argv[1:] if arguments is None else arguments
    return run(build_parser("solve" in words or "screen" in words), arguments)
