"""Find the table in a sheet that a person saved, as delimited text or in a workbook.

Titles above the header, empty rows, the delimiter and the decimal mark are all worked out here.
What the columns mean is left to the caller, who only says which row is the header.
"""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import rational
from geom.support import limits
from geom.support.exact_json import BareNumber
from geom.support.extras import require_extra
from geom.support.text_files import FilePath, read_bytes
from power.formats.foreign import calling
from power.schema.columns import NumberReader, plain

Cells = list[str]  # a workbook's numbers are `BareNumber`s, which no locale has touched
Source = str | list[Cells]  # delimited text, or a workbook's sheet

WORKBOOKS = (".xlsx", ".xlsm")
NUMERAL = re.compile(r"[-+−]?[\d.,]*\d[.,]?([eE][-+]?\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(  # such as 1 234 and 1.234,5
    r"[-+−]?[1-9]\d{0,2}([ '’.,\N{NARROW NO-BREAK SPACE}])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?"
)
_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 30
_FAR_CELL, _FAR_COLUMN = re.compile(rb'<c r="[A-Z]{3}(\d+)"'), 703  # from column AAA on
_VALUES_IN_A_ROW = 10  # what a row counts for against the size limit, even if it is empty


class Sheet(NamedTuple):
    header: Cells
    rows: list[tuple[str, Cells]]  # each with its place
    delimiter: str  # "" in a workbook

    def decimal_marks(self, columns: Iterable[int]) -> set[str]:
        """The decimal marks that these columns show beyond doubt."""
        marks = {"."} if self.delimiter == "," else set()
        for column in columns:
            for cell in {cells[column] for _, cells in self.rows if column < len(cells)}:
                is_typed = type(cell) is str and NUMERAL.fullmatch(cell)
                if is_typed and not _COULD_BE_THOUSANDS.fullmatch(cell):
                    last = max(".,", key=cell.rfind)
                    marks.update(last * (cell.count(last) == 1))
        return marks


def find_table(source: Source, is_header: Callable[[Cells], bool]) -> Sheet | None:
    """The first row that passes for a header, and the rows below it that hold something."""
    if not isinstance(source, str):
        filled = ((f"row {n}", cells) for n, cells in enumerate(source, 1) if any(cells))
        for _, cells in islice(filled, _LINES_ABOVE_HEADER):
            if is_header(cells):
                return _sheet(cells, filled, "")
        return None
    limits.check_words(source)
    lines = tidy(source).split("\n")
    for number, line in enumerate(lines[:_LINES_ABOVE_HEADER], 1):
        for delimiter in _DELIMITERS:
            try:
                _, header = next(_split([line], delimiter, 0))
            except InputError:
                continue
            if is_header(header):
                return _sheet(header, _split(lines[number:], delimiter, number), delimiter)
    return None


def find_table_of(source: Source, columns: Iterable[str], least: int = 2) -> Sheet | None:
    """Find a table with at least `least` of a library's columns, and retitle it in that style."""
    known = {plain(column): column for column in columns}
    sheet = find_table(source, lambda cells: len(known.keys() & map(plain, cells)) >= least)
    if sheet is None:
        return None
    header = [known.get(plain(t)) or re.sub(r"\W+", "_", t.casefold()) for t in sheet.header]
    return _sheet(header, sheet.rows, sheet.delimiter)


def read_workbook(path: FilePath) -> dict[str, list[Cells]]:
    """Each sheet's cells as text. A formula stands for its saved result."""
    openpyxl = require_extra("openpyxl", "xlsx")
    data = read_bytes(path)

    def cells(results: bool) -> dict[str, list[Sequence[Any]]]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
        sheets: dict[str, list[Sequence[Any]]] = {}
        count = 0
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state too small a size
            rows = sheets.setdefault(sheet.title, [])
            for row in sheet.iter_rows():  # filled with blanks, up to its last cell
                rows.append(row)
                count += max(len(row), _VALUES_IN_A_ROW)
                if count > limits.MAX_VALUES:
                    raise InputError(
                        f"sheet {quote(sheet.title)}, row {len(rows)}: with the blanks among "
                        f"them, the cells are over the limit of {limits.MAX_VALUES:,} values"
                    )
        return sheets

    with calling("this is not an .xlsx workbook, or it is damaged"):
        _check_archive(data)
        sheets = cells(results=False)
        has_formulas = any(c.data_type == "f" for s in sheets.values() for row in s for c in row)
        results = cells(results=True) if has_formulas else sheets
    return {
        name: [list(map(_cell_text, *pair)) for pair in zip(rows, results[name], strict=True)]
        for name, rows in sheets.items()
    }


def _check_archive(data: bytes) -> None:
    """Refuse a workbook that would unpack to too many bytes or cells.

    The stated sizes can be trusted, since `zipfile` unpacks no more of a member than is stated.
    """
    from zipfile import ZipFile

    with ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(size, len(data))
        elements = wide_rows = 0
        for member in archive.infolist() if size > limits.MAX_VALUES else ():
            with archive.open(member) as stream:
                while block := stream.read(2**20):
                    elements += block.count(b"<") - block.count(b"</")
                    wide_rows += len(set(_FAR_CELL.findall(block)))
                    limits.check_values(max(elements, wide_rows * _FAR_COLUMN))


def number_reader(marks: set[str]) -> NumberReader:
    """Make a reader of numbers. It takes 1,234 or 1.234 only if `marks` shows the decimal mark."""

    def read(cell: object) -> mpq:
        if type(cell) is not str:
            return rational(cell)
        if _COULD_BE_THOUSANDS.fullmatch(cell):
            mark = "," if "," in cell else "."
            if marks != {mark} and (mark == "," or "," in marks):
                raise InputError(
                    f"{quote(cell)} could be a decimal or thousands; write it without a "
                    "thousands separator, or with a fourth decimal"
                )
            return rational(cell.replace(",", "."))
        grouped = _GROUPED.fullmatch(cell)
        text = cell.replace(grouped[1], "") if grouped else cell
        if text.count(",") == 1 and "." not in text and NUMERAL.fullmatch(text):
            return rational(text.replace(",", "."))
        if "," in text and NUMERAL.fullmatch(text):
            raise InputError(f"{quote(text)} is not a number; leave out thousands separators")
        return rational(text)

    return read


def read_column(sheet: Sheet, column: int, read: Callable[[str], object]) -> list[object]:
    values = []
    for place, cells in sheet.rows:
        try:
            values.append(read(cells[column] if column < len(cells) else ""))
        except InputError as error:
            raise InputError(f"{place}: {sheet.header[column] or 'index'}: {error}") from None
    return values


def as_float(number: mpq) -> float:
    """The nearest float, for a library that stores its numbers as floats."""
    try:
        return int(number.numerator) / int(number.denominator)
    except OverflowError:
        raise InputError("the number is too large") from None


def _sheet(header: Cells, lines: Iterable[tuple[str, Cells]], delimiter: str) -> Sheet:
    if repeated := [title for title, count in Counter(header).items() if title and count > 1]:
        raise InputError(f"the column {quote(repeated[0])} appears twice")
    first_title = next(column for column, title in enumerate(header) if title)
    rows: list[tuple[str, Cells]] = []
    for place, cells in lines:
        if not any(cells) or cells == header or (cells[0][:1] == "#" and not any(cells[1:])):
            continue
        if any(cells[len(header) :]):
            raise InputError(f"{place}: {len(cells)} cells stand under a header of {len(header)}")
        # An untitled column before the first title numbers the rows.
        for title, cell in islice(zip(header, cells, strict=False), first_title, None):
            if cell and not title:
                raise InputError(f"{place}: {quote(cell)} stands in a column without a title")
        limits.check_values(len(header) * len(rows))  # a short row stands for a whole one
        rows.append((place, cells if delimiter else cells + [""] * (len(header) - len(cells))))
    return Sheet(header, rows, delimiter)


def _split(lines: list[str], delimiter: str, skipped: int) -> Iterator[tuple[str, Cells]]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield f"line {skipped + reader.line_num}", [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num}: {error}") from None


def _cell_text(cell: Any, result: Any) -> str:
    value = result.value
    if value is None:
        # A program that writes formulas leaves no results, and a blank would read as 0.
        is_pending = cell.data_type == "f" and result.data_type == "n"
        return f"{cell.value} (never calculated)" if is_pending else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return BareNumber(value)
    return tidy(str(value)).strip()


def tidy(text: str) -> str:
    """Normalise accents and spaces, which tables from different systems may encode differently."""
    return unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")
