"""The `geom` command, and the frame that it shares with `cascade`."""

from collections.abc import Sequence

from geom.cli.frame import run
from geom.cli.options import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    return run(build_parser(), arguments)
