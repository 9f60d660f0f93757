"""MATPOWER's change tables, as for its `apply_changes`. The rows of one label are a contingency."""

from gmpy2 import mpq

from geom.errors import InputError
from geom.numbers.text import decimal, in_full
from geom.support.text_files import reading
from power.formats.matpower.columns import BRANCH, BUS, CHANGE, GEN, NUMBER
from power.formats.matpower.script import read_table
from power.formats.matpower.values import scalar_of
from power.network import Network
from search.screening.lists.entries import Entry, Name, known

_WIDTH = CHANGE["CT_NEWVAL"]
_CODE = {name: mpq(number) for name, number in NUMBER.items()}
_TABLES = {_CODE[name]: name for name in CHANGE if name.startswith("CT_T") and name != "CT_TABLE"}
_COLUMNS = {"CT_TBUS": BUS, "CT_TGEN": GEN, "CT_TBRCH": BRANCH}
_VERBS = {_CODE["CT_REP"]: "set to", _CODE["CT_REL"]: "times", _CODE["CT_ADD"]: "plus"}


def read_change_table(text: str, network: Network) -> list[Entry]:
    table = read_table(text)
    if table.rows and table.shape[1] != _WIDTH:
        raise InputError(f"a change table has {_WIDTH} columns, not {table.shape[1]}")
    changes: dict[mpq, tuple[list[Name], list[str]]] = {}
    for k, cells in enumerate(table.rows):
        with reading(f"line {table.lines[k]}" if table.lines else f"row {k + 1}"):
            label, _, of, row, *edit = (scalar_of(cell).value for cell in cells)
            if row.denominator != 1 or row < 0:
                raise InputError(f"there is no row {decimal(row)}")
            names, others = changes.setdefault(label, ([], []))
            kind = _TABLES.get(of, f"table {of}")
            change = _in_words(kind, *edit)
            if row and (name := _switched_off(network, kind, int(row), change)):
                names.append(known(network, name))
            else:
                others.append(f"{kind} {f'row {row}' if row else 'every row'} {change}")
    return [Entry(in_full(label), tuple(a), tuple(b)) for label, (a, b) in changes.items()]


def _switched_off(network: Network, table: str, row: int, change: str) -> Name | None:
    match table, change:
        case "CT_TBRCH", "BR_STATUS set to 0" | "BR_STATUS times 0":
            return Name(f"e{row}", "link")
        case "CT_TGEN", "GEN_STATUS set to 0" | "GEN_STATUS times 0":
            return Name(f"g{row}", "generator")
        case "CT_TBUS", "BUS_TYPE set to 4":
            return Name(f"bus:{_bus_in_row(network, row)}", "bus")
    return None


def _bus_in_row(network: Network, row: int) -> str:
    buses = [label.id for label in network.labels if label.kind == "bus"]
    if len(buses) < len(network.nodes) - len(network.generator_nodes):
        raise InputError("a bus goes by its row here, which needs the MATPOWER case itself")
    if row > len(buses):
        raise InputError(f"there is no bus in row {row}, of {len(buses)}")
    return buses[row - 1]


def _in_words(table: str, column: mpq, how: mpq, value: mpq) -> str:
    titles = {mpq(number): name for name, number in _COLUMNS.get(table, {}).items()}
    verb = _VERBS.get(how, f"change {how} by")
    return f"{titles.get(column, f'column {column}')} {verb} {in_full(value)}"
