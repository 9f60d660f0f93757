"""Printing and the optional files, shared by the commands."""

from __future__ import annotations

import shutil
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from math import inf
from typing import TYPE_CHECKING

from geom.errors import printable, warn
from geom.numbers.text import decimal
from geom.support.exact_json import format_json
from geom.support.frame import write_each
from search.reports.text.tables import Facts, Show, Table, cell_text

if TYPE_CHECKING:
    from rich.progress import Progress

    from power.dc.cascade import Cascade
    from power.network import Network
    from search.screening.storing.results import Screening
    from search.solution import Solution

SCREENFUL = 60  # rows
_MOST_WRAPPED_ROWS = 400  # rich takes a millisecond for each
_MOST_NODES_FOR_FRACTIONS = 2000
_BYTES_PER_NODE = 1.6  # in one exact flow, on the public grids


def number_style(options: Namespace) -> Show:
    return str if options.exact else decimal


def print_json(document: Mapping[str, object]) -> None:
    print(format_json(document), end="")


def warn_of_long_fractions(network: Network, advice: str) -> None:
    """Warn, before the work begins, that exact flows on a large grid are slow and bulky.

    Each exact flow has about as many digits as the grid has buses.
    """
    if len(network.nodes) > _MOST_NODES_FOR_FRACTIONS:
        megabytes = _BYTES_PER_NODE * len(network.nodes) * len(network.links) / 10**6
        warn(
            f"on {len(network.nodes):,} nodes, one set of exact flows can take minutes and about "
            f"{megabytes:,.0f} MB; {advice} for a quick answer"
        )


def print_facts(facts: Facts) -> None:
    width = max(len(name) for name, _ in facts)
    for name, value in facts:
        print(f"{name:<{width}}  {printable(value)}")


def print_summary(facts: Facts, table: Table, show: Show) -> None:
    """Print facts and a table. The facts go last if the table would push them off the screen."""
    is_long = len(table.rows) > SCREENFUL
    if facts and not is_long:
        print_facts(facts)
    print_table(table, show)
    if facts and is_long:
        print()
        print_facts(facts)


def print_table(table: Table, show: Show = decimal, title: str = "") -> None:
    """Print a table. Long cells wrap on a terminal, and stay on one line in a pipe."""
    texts = [table.header, *([printable(cell_text(c, show)) for c in row] for row in table.rows)]
    to_right = [table.is_numeric(column) for column in range(len(table.header))]
    widths = [max(map(_width, column)) for column in zip(*texts, strict=True)]
    whole = sum(widths) + 2 * (len(widths) - 1)
    room = shutil.get_terminal_size().columns
    if sys.stdout.isatty() and whole > room and len(texts) <= _MOST_WRAPPED_ROWS:
        lines = _wrapped(texts, to_right, room)
    else:
        lines = ["  ".join(map(_padded, row, widths, to_right)) for row in texts]
        is_unicode = (sys.stdout.encoding or "utf").lower().startswith("utf")
        lines.insert(1, ("─" if is_unicode else "-") * whole)
    print(f"\n{title}" if title else "")
    print("\n".join(line.rstrip() for line in lines))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _padded(text: str, width: int, to_right: bool) -> str:
    space = " " * (width - _width(text))
    return space + text if to_right else text + space


def _wrapped(texts: Sequence[Sequence[str]], to_right: Sequence[bool], room: int) -> list[str]:
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable

    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, is_right in zip(texts[0], to_right, strict=True):
        drawn.add_column(name, justify="right" if is_right else "left", overflow="fold")
    for row in texts[1:]:
        drawn.add_row(*row)
    console = Console(width=room, markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(drawn)
    return captured.get().splitlines()


def deliver(options: Namespace, show: Callable[[], None], **files: Callable[[str], None]) -> None:
    """Print the result, and write the requested files. `files` has a writer for each option."""
    asked = [(write, getattr(options, name)) for name, write in files.items()]
    write_each(show, *(partial(write, path) for write, path in asked if path is not None))


def write_table(table: Table, path: str, repeats: range = range(0)) -> None:
    from power.formats.spreadsheet import write_csv

    write_csv(path, [name.lower() for name in table.header], table.rows, repeats)


def write_page(
    result: Solution | Cascade | Screening, path: str, spare_seconds: float = inf
) -> None:
    from search.reports.pages.report import write_report

    write_report(result, path, spare_seconds=spare_seconds)


@contextmanager
def progress_display(with_bar: bool) -> Iterator[Progress | None]:
    """A live line on standard error, or None if that is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = [progress.SpinnerColumn(), progress.TextColumn("{task.description}", markup=False)]
    if with_bar:
        columns += [
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
        ]
    else:
        columns.append(progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as display:
        yield display
