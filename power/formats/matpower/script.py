"""Follow a case file's statements, without running it, to the tables that it returns.

Literal tables, arithmetic, and edits of entries, rows and columns are applied. Any other assignment
makes its target unknown, and using an unknown value later is an error that names the line. So a
statement is refused exactly when it could change something that we use.
"""

from math import prod

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.support.limits import check_values
from power.formats.matpower.columns import INDEX_FUNCTIONS, NUMBER
from power.formats.matpower.expressions import Tokens, columns_of, evaluate, rows_of, split
from power.formats.matpower.tokens import statements
from power.formats.matpower.values import Scalar, Table, Unknown, Value

_NEEDED = ("baseMVA", "bus", "gen", "branch")

_OPENERS = {"if", "for", "parfor", "while", "switch", "try"}
_MIDDLES = {"else", "elseif", "case", "otherwise", "catch", "break", "continue"}
_CLOSERS = {"end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch"}
_HARMLESS = {"define_constants", "disp", "fprintf", "warning", "error", "format", "clc", "clear"}
_RUNS_TEXT = {"eval", "evalc", "evalin", "assignin"}


def read_case(source: str) -> tuple[str, dict[str, Value]]:
    """The case's name, and its fields."""
    script = _followed(source)
    return script.name, script.result()


def read_table(source: str) -> Table:
    """The table that a function returns, or the only one that a script sets."""
    script = _followed(source)
    names = script.outputs or [n for n, x in script.variables.items() if not isinstance(x, Scalar)]
    value = script.variables.get(names[0]) if len(names) == 1 else None
    if isinstance(value, Unknown):
        raise InputError(f"{quote(names[0])} cannot be read: {value.reason}")
    if not isinstance(value, Table):
        raise InputError("it does not give one table, as a change table would")
    return value


def _followed(source: str) -> "_Script":
    script = _Script()
    for count, tokens in enumerate(statements(source)):
        word = tokens[0].text
        if word == "function" and not count:
            script.read_header(tokens[1:])
        elif word == "function" or (not script.depth and word in ("return", *_CLOSERS)):
            break
        else:
            script.follow(tokens)
    return script


class _Script:
    def __init__(self) -> None:
        self.name = ""
        self.outputs: list[str] = []  # one structure, or the four tables of version 1
        self.variables: dict[str, Value] = {name: Scalar(mpq(n)) for name, n in NUMBER.items()}
        self.depth = 0
        self.may_have_returned = False
        self.cells_built = 0  # a few characters, such as 1:2000000, can ask for many

    def read_header(self, tokens: Tokens) -> None:
        *left, right = split(tokens, "=")
        self.name = right[0].text if right else ""
        self.outputs = [token.text for part in left for token in part if token.kind == "name"]

    def result(self) -> dict[str, Value]:
        known = self.variables
        outputs = self.outputs or [name for name in ("mpc", "ps") if f"{name}.bus" in known][:1]
        if len(outputs) == 1:
            prefix = f"{outputs[0]}."
            return {n.removeprefix(prefix): v for n, v in known.items() if n.startswith(prefix)}
        if not outputs:
            return known
        return {f: known[name] for f, name in zip(_NEEDED, outputs, strict=False) if name in known}

    def follow(self, tokens: Tokens) -> None:
        word, line = tokens[0].text, tokens[0].line
        if any(token.text in _RUNS_TEXT for token in tokens):
            raise _refusal(tokens)
        if [token.text for token in tokens[:7]] == [word, "=", "updateps", "(", word, ")"]:
            return  # DCSIMSEP's own tidying, which changes no value that we use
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
            self.variables[name] = value
        elif isinstance(table, Table) and (index[0].text, index[-1].text) == ("(", ")"):
            try:
                self.variables[name] = self._edited(table, index[1:-1], source, statement)
            except InputError:
                self._forget(name, statement)
        else:
            self._forget(name, statement)

    def _edited(self, table: Table, index: Tokens, source: Tokens, statement: Tokens) -> Table:
        """Apply an indexed assignment to a table.

        An edit that we cannot follow makes its columns unknown. If we cannot tell which columns
        those are, it raises an error.
        """
        parts = split(index, ",")
        if len(parts) != 2 or [token.text for token in source] == ["[", "]"]:
            raise _refusal(statement)
        columns = columns_of(table, parts[1], self.variables)
        value = self._value(source, statement)
        if not isinstance(value, Unknown):
            try:
                return table.with_part(rows_of(table, parts[0], self.variables), columns, value)
            except InputError as error:
                value = Unknown(f"{_cause(statement)}: {error}")
        return table.with_part(range(len(table.rows)), columns, value)

    def _value(self, source: Tokens, statement: Tokens) -> Value:
        if not self._certain:
            return Unknown(f"{_cause(statement)}, as it runs only on a condition")
        try:
            value = evaluate(source, self.variables)
        except InputError as error:
            return Unknown(f"line {statement[0].line}: {error}")
        self.cells_built += prod(value.shape) if isinstance(value, Table) else 0
        check_values(self.cells_built)
        return value

    def _forget(self, name: str, statement: Tokens) -> None:
        """Make a variable unknown, and with it the fields that we would read from it."""
        unknown = Unknown(_cause(statement))
        self.variables[name] = unknown
        fields = [other for other in self.variables if other.startswith(f"{name}.")]
        if name == "mpc":
            fields += [f"mpc.{field}" for field in _NEEDED]
        self.variables |= dict.fromkeys(fields, unknown)


def _cause(statement: Tokens) -> str:
    words = "".join(" " * token.spaced + token.text for token in statement[:100]).strip()
    return f"line {statement[0].line}: the statement {quote(words)} is not applied"


def _refusal(statement: Tokens) -> InputError:
    return InputError(f"{_cause(statement)}, and it could change the case")
