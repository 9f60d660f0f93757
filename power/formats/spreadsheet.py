"""CSV as spreadsheets save it, and CSV that is safe to open in one."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.files.text import FilePath, read_text, reading, write_atomically
from geom.numbers.rational import rational
from geom.numbers.text import decimal
from power.formats.records import (
    LINK,
    NODE,
    SHIFT_IN_DEGREES,
    NumberReader,
    Record,
    Vocabulary,
    read_links,
    read_nodes,
)
from power.network import Network

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 30
_IDS = {"id", "name", "from", "to"}
_NUMBER = re.compile(r"[-+−]?[\d.,]+([eE][-+]?\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")

Cell = str | int | mpq | None


def network_from_tables(links_text: str, nodes_path: FilePath, encoding: str | None) -> Network:
    link_records, link_marks = _table(links_text, LINK, {"from", "to"})
    with reading(f"node table {nodes_path}"):
        node_records, node_marks = _table(read_text(nodes_path, encoding), NODE, set())
        nodes = read_nodes(node_records, _number_reader(node_marks, link_marks))
    links = read_links(link_records, _number_reader(link_marks, node_marks))
    if shifted := [link.id for link in links if link.shift]:
        raise InputError(f"link {quote(shifted[0])}: {SHIFT_IN_DEGREES}")
    return Network(tuple(nodes), tuple(links))


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Numbers are written as decimals, since a spreadsheet would take 1/2 for a date."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(header)
    writer.writerows([_written(cell) for cell in row] for row in rows)
    text = buffer.getvalue()
    # Excel reads UTF-8 only behind a byte-order mark, and ASCII needs none.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _written(cell: Cell) -> str:
    if isinstance(cell, str):
        risky = cell.lstrip().startswith(tuple("=+-@＝＋－＠")) or cell.startswith(
            ("\t", "\r", "\n")
        )
        return f"'{cell}" if risky else cell
    return "" if cell is None else decimal(mpq(cell), 12)


def _table(text: str, vocabulary: Vocabulary, needed: set[str]) -> tuple[list[Record], set[str]]:
    """The rows below the header, and the decimal marks that they show beyond doubt."""
    # The two tables may come from systems that spell accents and spaces differently.
    text = unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")
    delimiter, skipped, header = _find_header(text, vocabulary, needed)
    fields = [vocabulary.field_of(title) if title else "" for title in header]
    if repeated := [title for title in header if title and header.count(title) > 1]:
        raise InputError(f"line {skipped}: the column {quote(repeated[0])} appears twice")
    records: list[Record] = []
    marks = {"."} if delimiter == "," else set()
    body = io.StringIO("".join(text.split("\n", skipped)[skipped:]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if not any(cells) or cells == header or (cells[0][:1] == "#" and not any(cells[1:])):
                continue
            place = f"line {skipped + reader.line_num}"
            _check_width(cells, header, fields, place)
            record = {}
            for title, field, cell in zip(header, fields, cells, strict=False):
                if field in _IDS:
                    cell = re.sub(r"^(\d+)[.,]0+$", r"\1", cell)  # a number column's 7.0
                elif field and _NUMBER.fullmatch(cell) and not _COULD_BE_THOUSANDS.fullmatch(cell):
                    marks.update(mark for mark in ".," if cell.count(mark) == 1)
                if title:
                    record[title] = cell
            records.append((place, record))
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num}: {error}") from None
    return records, marks


def _check_width(cells: list[str], header: list[str], fields: list[str | None], place: str) -> None:
    if any(cells[len(header) :]) or any(fields[len(cells) :]):
        raise InputError(f"{place}: {len(cells)} cells stand under a header of {len(header)}")
    for column, (title, cell) in enumerate(zip(header, cells, strict=False)):
        if cell and not title and column:  # an untitled first column numbers the rows
            raise InputError(f"{place}: {quote(cell)} stands in a column without a title")


def _find_header(text: str, vocabulary: Vocabulary, needed: set[str]) -> tuple[str, int, list[str]]:
    for number, line in enumerate(text.split("\n", _LINES_ABOVE_HEADER)[:_LINES_ABOVE_HEADER], 1):
        for delimiter in _DELIMITERS:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error:
                continue
            fields = {vocabulary.field_of(cell) for cell in cells}
            named = fields >= needed if needed else fields & {"id", "name"}
            if named and sum(map(bool, cells)) > 1:
                return delimiter, number, [cell.strip() for cell in cells]
    wanted = "from, to, and weight or reactance" if needed else "id and p"
    raise InputError(f"found no header row with the columns {wanted}")


def _number_reader(marks: set[str], other_marks: set[str]) -> NumberReader:
    """1,234 and 1.234 are read only when another number shows which mark is the decimal one."""
    evidence = marks or other_marks

    def read(cell: object) -> mpq:
        text = str(cell)
        if _COULD_BE_THOUSANDS.fullmatch(text):
            mark = "," if "," in text else "."
            if evidence != {mark} and (mark == "," or "," in evidence):
                raise InputError(
                    f"{quote(text)} could be a decimal or thousands; write it without a "
                    "thousands separator, or with a fourth decimal"
                )
        if text.count(",") == 1 and "." not in text:
            text = text.replace(",", ".")
        elif "," in text:
            raise InputError(f"{quote(text)} is not a number; leave out thousands separators")
        return rational(text)

    return read
