"""A table as a person saved it from a spreadsheet, and CSV that is safe to open in one."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import compress
from pathlib import Path

from gmpy2 import mpq

from geom.errors import InputError, quote, warn, without_controls
from geom.numbers.text import decimal
from geom.support.exact_json import BareNumber
from geom.support.text_files import FilePath, read_text, write_atomically
from power.formats.sheets import (
    WORKBOOKS,
    Cells,
    Sheet,
    Source,
    find_table,
    number_reader,
    read_workbook,
    tidy,
)
from power.schema.columns import Record, Row, Vocabulary, read_rows

Cell = str | int | mpq | None

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_TOTAL = re.compile(
    r"((grand|sub)\W?)?(total[es]?|totaal|sum|summe|somme|suma|gesamt|итого)\b|[Σ∑]$|合计",
    re.IGNORECASE,
)


def read_table(
    path: FilePath,
    vocabulary: Vocabulary,
    needed: Sequence[str],
    encoding: str | None = None,
    ids: Collection[str] = (),
) -> list[Row]:
    """The rows of a CSV file, or of the sheet of a workbook that has the `needed` columns.

    Each entry of `needed` lists fields of which the header must have one. A row of totals is left
    out with a warning, unless its label is among `ids`. Call this inside `reading(path)`.

    >>> path = getfixture("tmp_path") / "plan.csv"
    >>> _ = path.write_text("Winter\\n\\nBus;Load (kW)\\n7,0;2,5\\n")
    >>> fields = {"node": "node bus", "load": "load demand"}
    >>> columns = Vocabulary("load", fields, labels="node", powers="load")
    >>> [row] = read_table(path, columns, ["node", "load"])
    >>> row.place, row.identifier("node"), row.number("load")
    ('line 4', '7', mpq(1,400))
    """
    sheet = choose_table(read_sources(path, encoding), vocabulary, needed)[1]
    return table_rows(sheet, vocabulary, decimal_marks(sheet, vocabulary), ids)


def read_sources(path: FilePath, encoding: str | None) -> dict[str, Source]:
    """A workbook's sheets by name, or a text file under the name ""."""
    if Path(path).suffix.lower() in WORKBOOKS:
        return dict(read_workbook(path))
    return {"": read_text(path, encoding)}


def choose_table(
    sources: dict[str, Source], vocabulary: Vocabulary, needed: Sequence[str]
) -> tuple[str, Sheet]:
    """The one sheet that has the `needed` columns, and its name."""

    def is_header(cells: Cells) -> bool:
        fields = set(map(vocabulary.field_of, cells))
        return sum(map(bool, cells)) > 1 and all(fields & set(some.split()) for some in needed)

    found = {}
    for name, source in sources.items():
        try:
            sheet = find_table(source, is_header)
        except InputError as error:
            raise InputError(f"sheet {quote(name)}: {error}" if name else str(error)) from None
        if sheet is not None:
            prefix = f"sheet {quote(name)}, " if name else ""
            found[name] = sheet._replace(rows=[(prefix + at, cells) for at, cells in sheet.rows])
    if not found:
        wanted = " and ".join(some.split()[0] for some in needed)
        raise InputError(f"found no header row with the columns {wanted}")
    if len(found) > 1:
        names = ", ".join(map(quote, found))
        raise InputError(f"the sheets {names} all look like the {vocabulary.kind} table; keep one")
    return found.popitem()


def decimal_marks(sheet: Sheet, vocabulary: Vocabulary) -> set[str]:
    fields = map(vocabulary.field_of, sheet.header)
    labels = vocabulary.labels.split()
    return sheet.decimal_marks(j for j, name in enumerate(fields) if name and name not in labels)


def table_rows(
    sheet: Sheet, vocabulary: Vocabulary, marks: set[str], ids: Collection[str] = ()
) -> list[Row]:
    fields = [vocabulary.field_of(title) if title else "" for title in sheet.header]
    labels = [name in vocabulary.labels.split() for name in fields]
    records: list[Record] = []
    known = {
        tidy(without_controls(id)): id for id in ids if not (id.isascii() and id.isprintable())
    }
    for place, cells in sheet.rows:
        cells = [
            known.get(label := _label(cell), label) if is_label else cell
            for cell, is_label in zip(cells, labels, strict=False)
        ]
        if _is_total(cells, labels, ids):
            row = quote(", ".join(filter(None, cells)))
            warn(f"{vocabulary.kind} table, {place}: left out as a row of totals: {row}")
            continue
        if any(fields[len(cells) :]):
            raise InputError(f"{place}: {len(cells)} cells stand under a header of {len(fields)}")
        records.append((place, {t: c for t, c in zip(sheet.header, cells, strict=False) if t}))
    return read_rows(records, vocabulary, number_reader(marks))


def write_csv(
    path: FilePath, header: Sequence[str], rows: Iterable[Sequence[Cell]], repeats: range = range(0)
) -> None:
    """Write a CSV file. Numbers become decimals, since a spreadsheet would take 1/2 for a date.

    The rows whose first cell is `repeats.start - 1` are written again for each number in `repeats`.
    """
    rows = list(rows) if repeats else rows
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(header)
    written = lru_cache(maxsize=None, typed=True)(_written)  # most cells of a long table repeat
    writer.writerows(map(written, row) for row in rows)
    if repeats:
        # No cell is written with a NUL in it, so that can stand for the number.
        block = io.StringIO()
        last = (row for row in rows if row[0] == repeats.start - 1)
        csv.writer(block).writerows(("\0", *map(written, row[1:])) for row in last)
        pieces = block.getvalue().split("\0")
        buffer.writelines(str(number).join(pieces) for number in repeats)
    text = buffer.getvalue()
    # Excel reads UTF-8 only behind a byte-order mark, and ASCII needs none.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _is_total(cells: Cells, labels: list[bool], ids: Collection[str]) -> bool:
    first = next(filter(None, cells), "")
    if first in ids or not (word := _TOTAL.match(first)):
        return False
    # "Total Refinery" may name a bus or a link, and then the row also holds a known id.
    return not first[word.end() :].strip(":. ") or not any(
        c in ids for c in compress(cells, labels)
    )


def _written(cell: Cell) -> str:
    if isinstance(cell, BareNumber):
        return cell
    if isinstance(cell, str):
        text = without_controls(cell)
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    return "" if cell is None else decimal(mpq(cell), 12)


def _label(cell: str) -> str:
    """Read an id, removing the apostrophe that `write_csv` adds, or the ".0" of a number cell."""
    if cell[:1] == "'" and cell[1:].lstrip().startswith(_FORMULA_STARTS):
        return cell[1:]
    return re.sub(r"^(\d+)[.,]0+$", r"\1", cell)
