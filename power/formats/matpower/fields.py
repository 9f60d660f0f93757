"""A case's tables, read a column at a time, with errors that name the line and the row."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

from gmpy2 import mpq

from geom.errors import InputError
from power.formats.matpower.arithmetic import single
from power.formats.matpower.columns import column
from power.formats.matpower.values import Cell, Names, Table, Unknown, Value, number_of, scalar_of


class Fields:
    def __init__(self, values: Mapping[str, Value], ids: Mapping[str, Sequence[str]]) -> None:
        """`ids` has the ids of branches and generators, where they are not named by row."""
        self.values, self._ids = values, dict(ids)
        self.rounded: set[str] = set()  # the columns in use that hold a rounded irrational

    def base_power(self) -> mpq:
        value = self._value("baseMVA")
        if (isinstance(value, Table) and value.shape != (1, 1)) or single(value).value <= 0:
            raise InputError("baseMVA must be one positive number")
        return single(value).value

    def rows(self, name: str) -> "Rows":
        table = self._value(name)
        if not isinstance(table, Table):
            raise InputError(f"'{name}' is not a table")
        return Rows(name, table, range(len(table.rows)), self.rounded)

    def ids(self, table: str) -> Sequence[str]:
        if table not in self._ids:
            letter = "g" if table == "gen" else "e"
            self._ids[table] = [f"{letter}{row + 1}" for row in self.rows(table).positions]
        return self._ids[table]

    def names(self, table: str) -> Sequence[str]:
        """For each row of a table, the first text in its row of `bus_name` or the like, or ""."""
        count, names = len(self.rows(table).positions), self.values.get(f"{table}_name")
        if isinstance(names, Names) and count and names.texts:
            width, odd = divmod(len(names.texts), count)
            if not odd and (width == 1 or table != "bus"):
                return names.texts[::width]
        return [""] * count

    def has_rows(self, name: str) -> bool:
        """Whether an optional table is there, and not known to be empty."""
        value = self.values.get(name)
        return bool(value.rows) if isinstance(value, Table) else isinstance(value, Unknown)

    def _value(self, name: str) -> Value:
        if name not in self.values:
            raise InputError(f"there is no '{name}', so this is not a whole MATPOWER case")
        if isinstance(value := self.values[name], Unknown):
            raise InputError(f"'{name}' cannot be read: {value.reason}")
        return value


@dataclass(frozen=True)
class Rows:
    """A selection of a table's rows. A fault in the other rows does no harm."""

    name: str
    table: Table
    positions: Sequence[int]
    rounded: set[str]

    def where(self, keep: Sequence[object]) -> "Rows":
        return replace(self, positions=list(compress(self.positions, keep)))

    def error(self, k: int, problem: str) -> InputError:
        row = self.positions[k]
        line = f"line {self.table.lines[row]}, " if self.table.lines else ""
        return InputError(f"{line}{self.name} row {row + 1}: {problem}")

    def cells(self, title: str) -> list[Cell]:
        j, rows = column(title), self.table.rows
        if self.positions and j >= self.table.shape[1]:
            raise self.error(0, f"{title}: the table has only {self.table.shape[1]} columns")
        return [rows[i][j] for i in self.positions]

    def numbers(self, title: str, cells: list[Cell] | None = None) -> list[mpq]:
        """A column's exact numbers. If `cells` is given, it is read in place of the column."""
        cells = self.cells(title) if cells is None else cells
        try:
            known = {cell: number_of(cell) for cell in set(cells)}
            return [known[cell] for cell in cells]
        except (InputError, TypeError):  # an expression, or a fault whose row we must find
            return [self.number(k, title, cell) for k, cell in enumerate(cells)]

    def where_readable(self, title: str) -> Sequence[mpq | None]:
        """A column that a study can do without, with None for what cannot be read."""
        quiet = replace(self, rounded=self.rounded if title == "PMAX" else set())
        with suppress(InputError):
            return quiet.numbers(title)
        found: list[mpq | None] = [None] * len(self.positions)
        with suppress(InputError):
            for k, cell in enumerate(self.cells(title)):
                with suppress(InputError):
                    found[k] = quiet.number(k, title, cell)
        return found

    def number(self, k: int, title: str, cell: Cell) -> mpq:
        try:
            value, is_rounded = scalar_of(cell)
        except InputError as error:
            raise self.error(k, f"{title}: {error}") from None
        if is_rounded:
            self.rounded.add(title)
        return value

    def buses(self, title: str, known: Collection[str] | None = None) -> list[str]:
        ids = list(map(str, self.numbers(title)))
        for k, id in enumerate(ids):
            if "/" in id:
                raise self.error(k, f"{title}: the bus number {id} is not whole")
            if known is not None and id not in known:
                raise self.error(k, f"{title}: unknown bus {id}")
        return ids
