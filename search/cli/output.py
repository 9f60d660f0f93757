"""Printing and the optional files, shared by the commands."""

from __future__ import annotations

import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from geom.errors import printable
from geom.files.exact_json import format_json
from geom.numbers.text import decimal
from search.reports.tables import Facts, Show, Table, cell_text

if TYPE_CHECKING:
    from rich.progress import Progress

    from power.dc.cascade import Cascade
    from search.core.solution import Solution
    from search.screening.results import Screening


def number_style(options: Namespace) -> Show:
    return str if options.exact else decimal


def print_json(document: Mapping[str, object]) -> None:
    print(format_json(document), end="")


def print_facts(facts: Facts) -> None:
    width = max(len(name) for name, _ in facts)
    for name, value in facts:
        print(f"{name:<{width}}  {printable(value)}")


def print_table(table: Table, show: Show = decimal, title: str = "") -> None:
    """Long cells wrap on a terminal, and stay on one line in a pipe."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable

    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, name in enumerate(table.header):
        drawn.add_column(
            name, justify="right" if table.is_numeric(column) else "left", overflow="fold"
        )
    for row in table.rows:
        drawn.add_row(*(printable(cell_text(cell, show)) for cell in row))
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10**7
    console = Console(width=width, markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(drawn)
    print(f"\n{title}" if title else "")
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def write_table(options: Namespace, table: Table) -> None:
    if options.csv is not None:
        from power.formats.spreadsheet import write_csv

        write_csv(options.csv, [name.lower() for name in table.header], table.rows)


def write_page(options: Namespace, result: Solution | Cascade | Screening) -> None:
    if options.report is not None:
        from search.reports.pages import write_report

        write_report(result, options.report)


@contextmanager
def progress_display(with_bar: bool) -> Iterator[Progress | None]:
    """A live line on standard error, or None if that is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = [progress.SpinnerColumn(), progress.TextColumn("{task.description}")]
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
