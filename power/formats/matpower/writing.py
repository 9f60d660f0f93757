"""A MATPOWER case with some of its numbers changed, as the text of a .m file.

Where the file has each changed row on a line of its own, only those numbers are replaced, and all
else stays as it was written. Otherwise the case is written anew from the values that were read.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import takewhile

from geom.errors import InputError, warn
from power.errors import listing
from power.formats.matpower.script import read_case
from power.formats.matpower.values import Cell, Names, Scalar, Table, Unknown, Value

Edits = Mapping[tuple[str, int, int], float]  # new values by table, row and column, from 0
_Numerals = dict[tuple[str, int], dict[int, str]]  # by table and row, and then by column

_HEADER = re.compile(r"^([ \t]*function\b[^=\n%]*=[ \t]*)\w+", re.MULTILINE)
_BASE = re.compile(r"[ \t]*(\w+)\.baseMVA[ \t]*=")
_NUMBER = re.compile(r"[^\s,;\[\]]+")
_NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)


def case_text(
    script: str,
    values: Mapping[str, Value],
    edits: Edits,
    scalars: Mapping[str, float],
    name: str,
    remark: str,
) -> str:
    """The text of a case with the `edits` made, the `scalars` set, and a `remark` added.

    `script` is the text from which the `values` were read, or empty if there was none.
    """
    numerals: _Numerals = defaultdict(dict)
    for (table, row, column), number in edits.items():
        numerals[table, row][column] = _numeral(number)
    wanted = dict(values)
    for table in {table for table, _ in numerals}:
        wanted[table] = Table(list(_table(values, table).rows))
    for (table, row), own in numerals.items():
        rows = _table(wanted, table).rows
        rows[row] = [own.get(column, cell) for column, cell in enumerate(rows[row])]
    name = name if _NAME.fullmatch(name) else "after"
    remark = "% " + " ".join(remark.split())
    with suppress(InputError):
        text = _in_place(script, values, numerals, scalars, remark)
        # A later statement may change a table again, so the result is read back.
        found = read_case(text)[1]
        tables = (table for table, value in wanted.items() if isinstance(value, Table))
        if all(_table(found, table).rows == _table(wanted, table).rows for table in tables):
            return _HEADER.sub(lambda header: header[1] + name, text, 1)
    settings = {field: Table([[_numeral(number)]]) for field, number in scalars.items()}
    return "\n".join(_anew(script, wanted | settings, name, remark)) + "\n"


def _table(values: Mapping[str, Value], name: str) -> Table:
    if not isinstance(table := values.get(name), Table):
        raise InputError(f"'{name}' is not a table")
    return table


def _in_place(
    script: str,
    values: Mapping[str, Value],
    numerals: _Numerals,
    scalars: Mapping[str, float],
    remark: str,
) -> str:
    lines = script.split("\n")
    for (name, row), own in numerals.items():
        if not script or not (table := _table(values, name)).lines:
            raise InputError("the table is not written out")
        line = lines[at := table.lines[row] - 1]
        code = line.partition("%")[0]
        cells = list(_NUMBER.finditer(code, code.rfind("[") + 1))
        if len(cells) != table.shape[1]:
            raise InputError("the row does not have a line to itself")
        for column in sorted(own, reverse=True):
            line = line[: cells[column].start()] + own[column] + line[cells[column].end() :]
        lines[at] = line
    bases = ((at, match[1]) for at, line in enumerate(lines) if (match := _BASE.match(line)))
    at, structure = next(bases, (0, ""))
    if not structure:
        raise InputError("the case is not a structure")
    settings = {f"{structure}.{field} =": number for field, number in scalars.items()}
    added = [remark, *(f"{start} {_numeral(number)};" for start, number in settings.items())]
    kept = ("" if line.lstrip().startswith(tuple(settings)) else line for line in lines)
    return "\n".join(line if k != at else "\n".join([*added, line]) for k, line in enumerate(kept))


def _anew(script: str, values: Mapping[str, Value], name: str, remark: str) -> Iterator[str]:
    yield f"function mpc = {name}"
    # The opening comments hold the case's credit and licence.
    lines = (line for line in script.split("\n") if not _HEADER.match(line))
    yield from takewhile(lambda line: line.strip()[:1] in ("", "%") and "%{" not in line, lines)
    yield from (remark, "mpc.version = '2';")
    lost = []
    for field, value in values.items():
        if field == "version" or not all(map(_NAME.fullmatch, field.split("."))):
            continue
        if isinstance(value, Names):
            yield from _names(field, value, values.get(field.removesuffix("_name")))
        elif isinstance(value, Scalar):
            yield f"mpc.{field} = {_numeral(value)};"
        elif isinstance(value, Unknown):
            lost.append(field)
        elif unknown := next(
            (c for row in value.rows for c in row if isinstance(c, Unknown)), None
        ):
            if field in ("bus", "gen", "branch"):
                raise InputError(f"'{field}' cannot be written whole: {unknown.reason}")
            lost.append(field)
        elif value.shape == (1, 1):
            yield f"mpc.{field} = {_numeral(value.rows[0][0])};"
        else:
            yield f"mpc.{field} = ["
            yield from ("\t" + "\t".join(map(_numeral, row)) + ";" for row in value.rows)
            yield "];"
    if lost:
        warn(f"these fields of the case cannot be read, and were not saved: {listing(lost)}")


def _names(field: str, names: Names, table: Value | None) -> Iterator[str]:
    """Write a cell array of names, with a row for each row of their table if that fits."""
    texts = ["'" + " ".join(text.splitlines()).replace("'", "''") + "'" for text in names.texts]
    width, odd = divmod(len(texts), len(table.rows) or 1) if isinstance(table, Table) else (1, 0)
    width = 1 if odd or not width else width
    yield f"mpc.{field} = {{"
    yield from ("\t" + "\t".join(texts[k : k + width]) + ";" for k in range(0, len(texts), width))
    yield "};"


def _numeral(cell: Cell) -> str:
    """Write a cell for MATLAB. A float keeps all its digits, so a solved case stays solved."""
    if isinstance(cell, str):
        return cell
    number = float(cell.value if isinstance(cell, Scalar) else cell) + 0.0  # type: ignore[arg-type]
    return repr(number).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
