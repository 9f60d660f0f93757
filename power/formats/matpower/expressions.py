"""Evaluate the small part of MATLAB that case files use: arithmetic, tables, and indexing."""

from collections.abc import Mapping, Sequence

from geom.errors import InputError, quote
from geom.limits import MAX_COLUMNS
from geom.numbers.rational import ONE
from power.formats.matpower import values
from power.formats.matpower.tokens import CLOSER, Token
from power.formats.matpower.values import Cell, Columns, Scalar, Table, Unknown, Value

Variables = Mapping[str, Value]
Tokens = Sequence[Token]

_END = Token("symbol", "the end", 0, False)
_NOT_FINITE = {"inf", "+inf", "-inf", "nan", "+nan", "-nan"}


def evaluate(tokens: Tokens, variables: Variables) -> Value:
    """Raises InputError for anything beyond that part."""
    parser = _Parser(tokens, variables)
    value = parser.sum()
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


def is_colon(tokens: Tokens) -> bool:
    return [token.text for token in tokens] == [":"]


def positions(tokens: Tokens, variables: Variables) -> list[int]:
    """The columns, from 0, that an index such as PD, [3 4] or 3:4 picks."""
    ends = [evaluate(part, variables) for part in split(tokens, ":")]
    if len(ends) == 1 and isinstance(table := ends[0], Table):
        cells = ((i, j) for i, row in enumerate(table.rows) for j in range(len(row)))
        return [_position(table.scalar(i, j), MAX_COLUMNS) for i, j in cells]
    if len(ends) > 2:
        raise InputError("a range with a step is not evaluated")
    return list(range(_position(ends[0], MAX_COLUMNS), _position(ends[-1], MAX_COLUMNS) + 1))


def _position(value: Value, count: int) -> int:
    number = _scalar(value).value
    if number.denominator != 1 or not 1 <= number <= count:
        raise InputError("an index is out of range")
    return int(number) - 1


def _scalar(value: Value) -> Scalar:
    if isinstance(value, Table) and [len(row) for row in value.rows] == [1]:
        return value.scalar(0, 0)
    if not isinstance(value, Scalar):
        raise InputError("a single number is needed here")
    return value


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

    def sum(self) -> Value:
        value = self.product()
        while operator := self.take("+", "-"):
            left, right = _scalar(value), _scalar(self.product())
            result = left.value + right.value if operator == "+" else left.value - right.value
            value = values.bounded(result, left.rounded or right.rounded)
        return value

    def product(self) -> Value:
        value = self.signed(with_powers=True)
        while operator := self.take("*", ".*", "/", "./"):
            right = self.signed(with_powers=True)
            if "/" in operator:
                divisor = _scalar(right)
                if not divisor.value:
                    raise InputError("division by zero")
                right = Scalar(1 / divisor.value, divisor.rounded)
            value = _product(value, right)
        return value

    def signed(self, with_powers: bool) -> Value:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        value = self.atom()
        while with_powers and self.take("^", ".^"):
            value = values.power(_scalar(value), _scalar(self.signed(with_powers=False)))
        return _product(value, Scalar(-ONE)) if negative else value

    def atom(self) -> Value:
        token = self.ahead
        if token.text == "(":
            return evaluate(self.bracketed(), self.variables)
        if token.text == "[":
            return _table(self.bracketed(), self.variables)
        self.position += 1
        if token.kind == "number":
            return Table([[token.text]]).scalar(0, 0)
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
            if known is None and name != "pi":
                raise InputError(f"{quote(name)} has no known value")
            return values.pi() if known is None else known
        inside = self.bracketed()
        if isinstance(known, Table):
            return _indexed(known, split(inside, ","), self.variables)
        if known is not None or name not in values.FUNCTIONS:
            raise InputError(f"{name}(...) is not evaluated")
        return values.apply(name, _scalar(evaluate(inside, self.variables)))

    def bracketed(self) -> Tokens:
        start, depth = self.position + 1, 0
        while self.ahead is not _END:
            text = self.ahead.text
            depth += (text in CLOSER) - (text in (")", "]", "}"))
            self.position += 1
            if not depth:
                break
        return self.tokens[start : self.position - 1]


def _product(left: Value, right: Value) -> Value:
    if isinstance(right, Columns):
        left, right = right, left
    if isinstance(left, Columns):
        return left._replace(factor=values.times(left.factor, _scalar(right)))
    return values.times(_scalar(left), _scalar(right))


def _indexed(table: Table, indices: list[Tokens], variables: Variables) -> Value:
    if len(indices) != 2:
        raise InputError("a table needs a row and a column")
    if is_colon(indices[0]):
        return Columns(table, positions(indices[1], variables))
    row = _position(evaluate(indices[0], variables), len(table.rows))
    return table.scalar(row, _position(evaluate(indices[1], variables), MAX_COLUMNS))


def _table(tokens: Tokens, variables: Variables) -> Table:
    table = Table([])
    for row in filter(None, split(tokens, ";")):
        cells: list[Cell]
        if row[0].kind == "row":
            cells = list(row[0].text.replace(",", " ").split())
        else:
            cells = [_cell(element, variables) for element in _elements(row)]
        if table.rows and len(cells) != len(table.rows[0]):
            raise InputError(
                f"the row on line {row[0].line} has {len(cells)} entries, "
                f"and the first row has {len(table.rows[0])}"
            )
        table.rows.append(cells)
        table.lines.append(row[0].line)
    return table


def _elements(row: Tokens) -> list[list[Token]]:
    """In a row, `1 -2` is two entries, while `1 - 2` and `1-2` are one."""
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
    """An entry that might stand for several would shift its columns, so it spoils the table."""
    text = "".join(token.text for token in tokens)
    if text.lower() in _NOT_FINITE:
        return text
    try:
        return _scalar(evaluate(tokens, variables))
    except InputError as error:
        arithmetic = {*"+-*/^()", "Inf", "inf", "NaN", "nan", "pi", *values.FUNCTIONS}
        if tokens and all(token.kind == "number" or token.text in arithmetic for token in tokens):
            return Unknown(str(error))
        line = f" on line {tokens[0].line}" if tokens else ""
        raise InputError(f"the entry {quote(text)}{line}: {error}") from None
