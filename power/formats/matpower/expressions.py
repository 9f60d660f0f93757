"""Evaluate the small part of MATLAB that case files use: arithmetic, tables, and indexing."""

from collections.abc import Mapping, Sequence

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ONE
from geom.support import limits
from power.formats.matpower import values
from power.formats.matpower.arithmetic import COMPARISONS, combine, single
from power.formats.matpower.tokens import CLOSER, Token
from power.formats.matpower.values import Cell, Names, Scalar, Table, Unknown, Value, scalar_of
from power.model.elements import PI

_MAX_COLUMNS = 2_000
Variables = Mapping[str, Value]
Tokens = Sequence[Token]

_END = Token("symbol", "the end", 0, False)
_NOT_FINITE = {"inf", "+inf", "-inf", "nan", "+nan", "-nan"}
_CONSTANTS: Variables = {"pi": Scalar(PI, True), "Inf": Table([["Inf"]]), "inf": Table([["Inf"]])}


def evaluate(tokens: Tokens, variables: Variables) -> Value:
    """Evaluate an expression. Raise `InputError` for MATLAB beyond the supported part."""
    parser = _Parser(tokens, variables)
    value = parser.comparison()
    if parser.ahead is not _END:
        raise InputError(f"{quote(parser.ahead.text)} is not understood here")
    return value


def split(tokens: Tokens, separator: str) -> list[Tokens]:
    """Cut at each separator outside brackets."""
    parts, depth, start = [], 0, 0
    for position, token in enumerate(tokens):
        if token.kind == "symbol":
            depth += (token.text in CLOSER) - (token.text in (")", "]", "}"))
            if token.text == separator and not depth:
                parts.append(tokens[start:position])
                start = position + 1
    return [*parts, tokens[start:]]


def rows_of(table: Table, index: Tokens, variables: Variables) -> list[int]:
    """The positions from 0 that an index such as :, 3:end, [3 4] or a comparison picks."""
    return _positions(index, len(table.rows), len(table.rows), variables)


def columns_of(table: Table, index: Tokens, variables: Variables) -> list[int]:
    """The columns, from 0, that an index picks. An assignment may pick some beyond the table."""
    return _positions(index, table.shape[1], _MAX_COLUMNS, variables)


def _positions(index: Tokens, size: int, most: int, variables: Variables) -> list[int]:
    if [token.text for token in index] == [":"]:
        return list(range(size))
    value = evaluate(index, {**variables, "end": Scalar(mpq(size))})
    if isinstance(value, Table) and value.is_mask:
        value = _found(value)
    cells = value.cells if isinstance(value, Table) else [single(value)]
    numbers = [scalar_of(cell).value for cell in cells]
    if any(number.denominator != 1 or not 1 <= number <= most for number in numbers):
        raise InputError("an index is out of range")
    return [int(number) - 1 for number in numbers]


def _found(table: Table) -> Table:
    """As MATLAB's `find`: the positions of the entries that are not zero."""
    hits: list[Cell] = [k for k, cell in enumerate(table.cells, 1) if scalar_of(cell).value]
    return Table([hits] if hits and len(table.rows) == 1 else [[hit] for hit in hits])


class _Parser:
    def __init__(self, tokens: Tokens, variables: Variables) -> None:
        self.tokens, self.variables, self.position = tokens, variables, 0

    @property
    def ahead(self) -> Token:
        return self.tokens[self.position] if self.position < len(self.tokens) else _END

    def take(self, *symbols: str) -> str | None:
        token = self.ahead
        if token.kind != "symbol" or token.text not in symbols:
            return None
        self.position += 1
        return token.text

    def comparison(self) -> Value:
        value = self.span()
        while symbol := self.take(*COMPARISONS):
            value = combine(symbol, value, self.span())
        return value

    def span(self) -> Value:
        value = self.sum()
        if not self.take(":"):
            return value
        first, last = single(value).value, single(self.sum()).value
        if first.denominator != 1 or last.denominator != 1 or last - first > limits.MAX_NODES:
            raise InputError("this range is not evaluated")
        return Table([list(range(int(first), int(last) + 1))])

    def sum(self) -> Value:
        value = self.product()
        while symbol := self.take("+", "-"):
            value = combine(symbol, value, self.product())
        return value

    def product(self) -> Value:
        value = self.signed(with_powers=True)
        while symbol := self.take("*", ".*", "/", "./"):
            value = combine(symbol, value, self.signed(with_powers=True))
        return value

    def signed(self, with_powers: bool) -> Value:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        value = self.atom()
        while with_powers and (symbol := self.take("^", ".^")):
            value = combine(symbol, value, self.signed(with_powers=False))
        return combine("*", value, Scalar(-ONE)) if negative else value

    def atom(self) -> Value:
        token = self.ahead
        if token.text == "(":
            return evaluate(self.bracketed(), self.variables)
        if token.text == "[":
            return _table(self.bracketed(), self.variables)
        if token.text == "{":
            return _cell_array(self.bracketed(), self.variables)
        self.position += 1
        if token.kind == "number":
            return scalar_of(token.text)
        if token.kind != "name":
            raise InputError(f"{quote(token.text)} is not understood here")
        name = token.text
        while self.take("."):
            name += f".{self.ahead.text}"
            self.position += 1
        known = self.variables.get(name)
        if isinstance(known, Unknown):
            raise InputError(f"{name} comes from {known.reason}")
        if self.ahead.text != "(":
            if known is None and name not in _CONSTANTS:
                raise InputError(f"{quote(name)} has no known value")
            return _CONSTANTS[name] if known is None else known
        inside = self.bracketed()
        if isinstance(known, Table):
            return _indexed(known, split(inside, ","), self.variables)
        if known is not None or name not in (*values.FUNCTIONS, "find"):
            raise InputError(f"{name}(...) is not evaluated")
        argument = evaluate(inside, self.variables)
        if name == "find":
            return _found(argument if isinstance(argument, Table) else Table([[single(argument)]]))
        return values.apply(name, single(argument))

    def bracketed(self) -> Tokens:
        start, depth = self.position + 1, 0
        while self.ahead is not _END:
            text = self.ahead.text
            depth += (text in CLOSER) - (text in (")", "]", "}"))
            self.position += 1
            if not depth:
                break
        return self.tokens[start : self.position - 1]


def _indexed(table: Table, indices: list[Tokens], variables: Variables) -> Table:
    if len(indices) != 2:
        raise InputError("a table needs a row and a column")
    rows, columns = rows_of(table, indices[0], variables), columns_of(table, indices[1], variables)
    return table.part(rows, columns)


def _cell_array(tokens: Tokens, variables: Variables) -> Value:
    entries = [token for token in tokens if token.text not in (";", ",")]
    if any(token.kind != "string" for token in entries):
        return _table(tokens, variables)
    return Names([t.text[1:-1].replace(t.text[0] * 2, t.text[0]).strip() for t in entries])


def _table(tokens: Tokens, variables: Variables) -> Table:
    rows: list[list[Cell]] = []
    lines: list[int] = []
    for part in filter(None, split(tokens, ";")):
        if part[0].kind != "rows":
            rows.append([_cell(element, variables) for element in _elements(part)])
            lines.append(part[0].line)
            continue
        for line, text in enumerate(part[0].text.split("\n"), part[0].line):
            if cells := text.partition("%")[0].replace(";", " ").replace(",", " ").split():
                rows.append(list(cells))
                lines.append(line)
    for row, line in zip(rows, lines, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                f"the row on line {line} has {len(row)} entries, "
                f"and the first row has {len(rows[0])}"
            )
    return Table(rows, lines)


def _elements(row: Tokens) -> list[list[Token]]:
    """Split a table's row into entries: `1 -2` is two, while `1 - 2` and `1-2` are one."""
    elements: list[list[Token]] = []
    parts = split(row, ",")
    for part in parts if parts[-1] else parts[:-1]:
        elements.append([])
        depth = 0
        for token, following in zip(part, [*part[1:], _END], strict=False):
            is_sign = token.text in ("+", "-") and not following.spaced
            starts = token.kind != "symbol" or token.text in CLOSER or is_sign
            current = elements[-1]
            if not depth and token.spaced and starts and current and current[-1].ends_operand:
                elements.append([])
            elements[-1].append(token)
            depth += (token.text in CLOSER) - (token.text in (")", "]", "}"))
    return elements


def _cell(tokens: Tokens, variables: Variables) -> Cell:
    """Evaluate one entry of a table.

    Plain arithmetic that fails gives an unknown cell. Any other failure spoils the whole table,
    since the entry might stand for several and so shift the columns.
    """
    text = "".join(token.text for token in tokens)
    if text.lower() in _NOT_FINITE:
        return text
    try:
        return single(evaluate(tokens, variables))
    except InputError as error:
        arithmetic = {*"+-*/^()", "Inf", "inf", "NaN", "nan", "pi", *values.FUNCTIONS}
        if tokens and all(token.kind == "number" or token.text in arithmetic for token in tokens):
            return Unknown(str(error))
        line = f" on line {tokens[0].line}" if tokens else ""
        raise InputError(f"the entry {quote(text)}{line}: {error}") from None
