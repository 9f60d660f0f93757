"""Follow a case file's statements, without running it, to the tables that it returns.

Literal tables, arithmetic and unit conversions are applied. Any other assignment makes its target
unknown, and using an unknown value later is an error that names the line. So a statement is
refused exactly when it could change something that we use.
"""

from copy import copy

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ONE
from power.formats.matpower.columns import INDEX_FUNCTIONS, NUMBER, column
from power.formats.matpower.expressions import Tokens, evaluate, is_colon, positions, split
from power.formats.matpower.tokens import statements
from power.formats.matpower.values import Columns, Scalar, Table, Unknown, Value, times

FIELDS = ("baseMVA", "bus", "gen", "branch", "dcline")

_OPENERS = {"if", "for", "parfor", "while", "switch", "try"}
_MIDDLES = {"else", "elseif", "case", "otherwise", "catch", "break", "continue"}
_CLOSERS = {"end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch"}
_HARMLESS = {"define_constants", "disp", "fprintf", "warning", "error", "format", "clc", "clear"}
_RUNS_TEXT = {"eval", "evalc", "evalin", "assignin"}
_POWERS = {
    "bus": "PD QD GS BS",
    "gen": "PG QG PMAX PMIN QMAX QMIN",
    "branch": "RATE_A RATE_B RATE_C",
}


def read_case(source: str) -> tuple[str, dict[str, Value]]:
    """The case's name, and those of `FIELDS` that it defines."""
    script = _Script()
    for count, tokens in enumerate(statements(source)):
        word = tokens[0].text
        if word == "function" and not count:
            script.read_header(tokens[1:])
        elif word == "function" or (not script.depth and word in ("return", *_CLOSERS)):
            break
        else:
            script.follow(tokens)
    return script.name, script.result()


class _Script:
    def __init__(self) -> None:
        self.name = ""
        self.outputs: dict[str, str] | None = None  # the variable that holds each field
        self.variables: dict[str, Value] = {name: Scalar(mpq(n)) for name, n in NUMBER.items()}
        self.depth = 0
        self.may_have_returned = False

    def read_header(self, tokens: Tokens) -> None:
        *left, right = split(tokens, "=")
        self.name = right[0].text if right else ""
        names = [token.text for part in left for token in part if token.kind == "name"]
        if len(names) == 1:
            self.outputs = {field: f"{names[0]}.{field}" for field in FIELDS}
        elif names:
            self.outputs = dict(zip(FIELDS[:4], names, strict=False))

    def result(self) -> dict[str, Value]:
        prefix = "mpc." if "mpc.bus" in self.variables else ""
        outputs = self.outputs or {field: prefix + field for field in FIELDS}
        return {f: self.variables[name] for f, name in outputs.items() if name in self.variables}

    def follow(self, tokens: Tokens) -> None:
        word, line = tokens[0].text, tokens[0].line
        if any(token.text in _RUNS_TEXT for token in tokens):
            raise _refusal(tokens)
        target, *sources = split(tokens, "=")
        if word in _OPENERS | _MIDDLES | _CLOSERS:
            self.depth += (word in _OPENERS) - (word in _CLOSERS)
            if word in ("for", "parfor") and len(sources) == 1:
                loop = next((token.text for token in target[1:] if token.kind == "name"), "")
                self.variables[loop] = Unknown(f"line {line}, a loop")
            elif sources or any(token.text in _OPENERS | _CLOSERS for token in tokens[1:]):
                raise _refusal(tokens)  # a second statement on the line, with no comma before it
            self.may_have_returned |= any(token.text == "return" for token in tokens)
        elif word == "return":
            self.may_have_returned = True
        elif not sources:
            if word not in _HARMLESS:
                raise _refusal(tokens)
        elif len(sources) > 1 or not target or not sources[0]:
            raise _refusal(tokens)
        elif word == "[":
            self._assign_several(target[1:-1], sources[0], tokens)
        else:
            self._assign(target, sources[0], tokens)

    @property
    def _certain(self) -> bool:
        return not self.depth and not self.may_have_returned

    def _assign_several(self, targets: Tokens, source: Tokens, statement: Tokens) -> None:
        names = [token.text for token in targets if token.kind == "name" or token.text == "~"]
        numbers = list(INDEX_FUNCTIONS.get(source[0].text, {}).values())
        for position, name in enumerate(names):
            self._forget(name, statement)
            if position < len(numbers) and (self._certain or NUMBER.get(name) == numbers[position]):
                self.variables[name] = Scalar(mpq(numbers[position]))

    def _assign(self, target: Tokens, source: Tokens, statement: Tokens) -> None:
        length = 1
        while [token.kind for token in target[length : length + 2]] == ["symbol", "name"]:
            if target[length].text != ".":
                break
            length += 2
        name, index = "".join(token.text for token in target[:length]), target[length:]
        table = self.variables.get(name)
        if not index:
            value = self._value(source, statement)
            self._forget(name, statement)
            if isinstance(value, Table):  # assignment copies
                value = copy(value)
                value.factors, value.spoiled = dict(value.factors), dict(value.spoiled)
            if not isinstance(value, Columns):
                self.variables[name] = value
        elif isinstance(table, Table) and (index[0].text, index[-1].text) == ("(", ")"):
            self._assign_cells(name, table, split(index[1:-1], ","), source, statement)
        else:
            self._forget(name, statement)

    def _assign_cells(
        self, name: str, table: Table, index: list[Tokens], source: Tokens, statement: Tokens
    ) -> None:
        try:
            columns = positions(index[1], self.variables) if len(index) == 2 else None
        except InputError:
            columns = None
        if columns is None or [token.text for token in source] == ["[", "]"]:
            self._forget(name, statement)
            return
        value = self._value(source, statement)
        converts = (
            is_colon(index[0])
            and isinstance(value, Columns)
            and value.table is table
            and value.positions == columns
        )
        for position in set(columns):
            if (
                converts
                and isinstance(value, Columns)
                and self._is_conversion(name, position, value)
            ):
                table.factors[position] = times(
                    table.factors.get(position, Scalar(ONE)), value.factor
                )
            else:
                table.spoiled[position] = Unknown(_cause(statement))

    def _is_conversion(self, name: str, position: int, value: Columns) -> bool:
        """From ohms to per unit, from kW or W to MW, or from apparent to real power."""
        prefix, _, kind = name.rpartition(".")
        factor = value.factor.value
        if position in map(column, _POWERS.get(kind, "").split()):
            return factor in (mpq(1, 10**3), mpq(1, 10**6)) or (
                kind == "bus" and position == column("PD") and 0 < factor <= 1
            )
        impedance = {column("BR_R"), column("BR_X")}
        if kind != "branch" or position not in impedance or factor <= 0:
            return False
        base, bus = (self.variables.get(f"{prefix}.{f}".lstrip(".")) for f in ("baseMVA", "bus"))
        if set(value.positions) >= impedance:
            return True
        if not (isinstance(base, Scalar) and isinstance(bus, Table) and bus.rows):
            return False
        return factor * bus.scalar(0, column("BASE_KV")).value ** 2 == base.value

    def _value(self, source: Tokens, statement: Tokens) -> Value:
        if not self._certain:
            return Unknown(f"{_cause(statement)}, as it runs only on a condition")
        try:
            return evaluate(source, self.variables)
        except InputError as error:
            return Unknown(f"line {statement[0].line}: {error}")

    def _forget(self, name: str, statement: Tokens) -> None:
        """Make a variable unknown, and with it the fields that we would read from it."""
        unknown = Unknown(_cause(statement))
        self.variables[name] = unknown
        for field in FIELDS:
            if field != "dcline" and (name == "mpc" or f"{name}.{field}" in self.variables):
                self.variables[f"{name}.{field}"] = unknown


def _cause(statement: Tokens) -> str:
    words = "".join(" " * token.spaced + token.text for token in statement[:100]).strip()
    return f"line {statement[0].line}: the statement {quote(words)} is not applied"


def _refusal(statement: Tokens) -> InputError:
    return InputError(f"{_cause(statement)}, and it could change the case")
