"""The `geom` command."""

from collections.abc import Sequence

from geom.cli.options import build_parser
from geom.support.frame import run


def main(arguments: Sequence[str] | None = None) -> int:
    return run(build_parser(), arguments)
