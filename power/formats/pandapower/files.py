"""A pandapower net from its files, read by pandapower once nothing in them can run code."""

import json
import re
from importlib import import_module
from typing import Any

from geom.errors import InputError, quote, warn
from geom.support.extras import require_extra
from geom.support.text_files import reading
from power.errors import listing
from power.formats.foreign import calling
from power.formats.sheets import (
    NUMERAL,
    Cells,
    Sheet,
    as_float,
    find_table_of,
    number_reader,
    read_column,
)
from power.schema.columns import NumberReader, switch_value

# A file names the classes to build. Only these, which hold nothing but data, are let through.
# pandapower imports the module before it looks at the class, so that is spelt out too.
_TABLES = re.compile(
    r"pandas(\.core\.(frame|series))?\.(DataFrame|Series)|geopandas(\.geodataframe)?\.GeoDataFrame"
)
_LISTS = re.compile(r"pandas(\.core\.indexes\.[a-z]+)?\.\w*Index|builtins\.(tuple|set|frozenset)")
_OTHER_DATA = re.compile(
    r"pandapower\.auxiliary\.pandapowerNet"
    r"|pandapower\.control\.(util\.)?characteristic\.\w*Characteristic"
    r"|shapely\.\w+|networkx\.MultiGraph|numpy\.(array|bool_?|u?int\d+|float\d+)|builtins\.complex"
)
_DROPPED_BY_PANDAS = re.compile(r"[\0\ud800-\udfff]")
_PROGRAMS = ("controller", "output_writer", "protection")  # which a DC flow does not run
# The last of these holds objects, which pandapower makes from the table of reactive curves.
_SKIPPED = ("dtypes", "user_pf_options", "q_capability_characteristic")
_STEPS = {"id_characteristic": "i", "step": "i"}  # of a tap changer's or a shunt's table
_CURVE = {"id_q_capability_curve": "i", "p_mw": "f", "q_min_mvar": "f", "q_max_mvar": "f"}
_OBJECTS = ("geo", "object", "recycle", "q_max_characteristic", "q_min_characteristic")
_PARAMETERS = {"version", "format_version", "name", "f_hz", "sn_mva"}
_WORDS = ("et", "tap_side", "tap2_side", "control_mode_ac", "control_mode_dc")


def net_from_json(text: str) -> Any:
    with calling("pandapower cannot read the net"):
        document = json.loads(text)
        if isinstance(document.get("_object"), str):
            document["_object"] = json.loads(document["_object"])
        for name in _PROGRAMS:
            document.get("_object", document).pop(name, None)
        _refuse_code(document)
    pandapower = require_extra("pandapower", "pandapower")
    with calling("pandapower cannot read the net"):
        return pandapower.from_json_string(json.dumps(document), convert=True)


def net_from_workbook(sheets: dict[str, list[Cells]]) -> Any:
    """Build a net from the sheets of pandapower's `to_excel`, which a user may have edited."""
    pandapower = require_extra("pandapower", "pandapower")
    pandas = import_module("pandas")
    with calling("pandapower cannot read the net"):
        empty = pandapower.create_empty_network()
        tables, unread = {}, []
        for title, rows in sheets.items():
            name = title.strip().casefold()
            if name.startswith("res_") or name.endswith(("_std_types", "_geodata")):
                continue
            if name in (*_SKIPPED, *_PROGRAMS) or not any(map(any, rows)):
                continue
            if name == "parameters":
                tables[name] = _table(title, rows, dict.fromkeys(_PARAMETERS, ""))
            elif isinstance(empty.get(name), pandas.DataFrame):
                kinds = {column: kind.kind for column, kind in empty[name].dtypes.items()}
                tables[name] = _table(title, rows, kinds)
            elif name == "q_capability_curve_table":
                tables[name] = _table(title, rows, _CURVE)
            elif name.endswith("_table") and find_table_of(rows, _STEPS):
                tables[name] = _table(title, rows, _STEPS)
            else:
                unread.append(quote(title))
        marks = {
            mark
            for sheet, kinds in tables.values()
            for mark in sheet.decimal_marks(j for j, kind in enumerate(kinds) if kind == "f")
        }
        frames = {name: _frame(pandas, name, *table, marks) for name, table in tables.items()}
        net = import_module("pandapower.io_utils").from_dict_of_dfs(frames)
        pandapower.convert_format(net)
    if unread:
        warn(f"these sheets were not read: {listing(unread)}")
    return net


def _refuse_code(value: object) -> None:
    if isinstance(value, str) and value.lstrip()[:1] in ("{", "["):
        try:
            value = json.loads(value)  # a table is JSON inside a string
        except ValueError:
            if "_module" in value or "\\u" in value:
                raise InputError("the net holds a damaged table") from None
    if isinstance(value, dict):
        if _DROPPED_BY_PANDAS.search("".join(value)):  # it might then read a key as "_module"
            raise InputError("the net holds a damaged table")
        if "_module" in value:
            _check_class(f"{value['_module']}.{value.get('_class')}", value.get("_object"))
        value = list(value.values())
    if isinstance(value, list):
        for part in value:
            if isinstance(part, str | dict | list):
                _refuse_code(part)


def _check_class(name: str, content: object) -> None:
    """Refuse a class that is not plain data, or whose data is not in the file itself.

    pandas takes a text that is not JSON for the name of another file, which we have not checked.
    """
    if _TABLES.fullmatch(name):
        is_inline = isinstance(content, str) and _is_json_table(content)
    elif _LISTS.fullmatch(name):
        is_inline = isinstance(content, list)
    elif _OTHER_DATA.fullmatch(name):
        return
    else:
        raise InputError(f"the net holds {quote(name)}, which is code and is not loaded")
    if not is_inline:
        raise InputError(
            f"the net has {quote(content)} in place of the data of a {name.rpartition('.')[2]}; "
            "only what stands in the file itself is read"
        )


def _is_json_table(text: str) -> bool:
    try:
        return isinstance(json.loads(text), dict | list)
    except ValueError:
        return False


def _table(title: str, rows: list[Cells], kinds: dict[str, str]) -> tuple[Sheet, list[str]]:
    """The table, and numpy's letter for the type of each column, where pandapower fixes it."""
    sheet = find_table_of(rows, kinds)
    if sheet is None:
        raise InputError(f"sheet {quote(title)}: found no header row with pandapower's columns")
    return sheet, [kinds.get(cell, "") for cell in sheet.header]


def _frame(pandas: Any, name: str, sheet: Sheet, kinds: list[str], marks: set[str]) -> Any:
    read = number_reader(marks)

    def column(j: int, title: str, kind: str) -> list[object]:
        return read_column(sheet, j, lambda cell: _value(cell, title, kind, read))

    # The index has no title, and stands before the first column that has one.
    first = next(j for j, title in enumerate(sheet.header) if title not in ("", "index"))
    with reading(f"sheet {quote(name)}"):
        index = column(first - 1, "index", "i") if first else [None]
        if None in index or len(set(index)) < len(index):
            raise InputError("the first column must hold an index for each row, none of them twice")
        data = {}
        for j, title in list(enumerate(sheet.header))[first:]:
            if title and title not in _OBJECTS:
                cells = column(j, title, kinds[j])
                data[title] = pandas.Series(cells, index, _dtype(kinds[j], cells))
    return pandas.DataFrame(data, index)


def _value(cell: str, title: str, kind: str, read: NumberReader) -> object:
    if not cell:
        return False if kind == "b" else None
    if title.endswith("_changer_type"):
        return cell.capitalize()
    if kind == "O" or title in ("name", "version", "format_version"):
        return cell.casefold() if title in _WORDS else str(cell)
    if kind == "b" or (not kind and cell.casefold() in ("true", "false")):
        return switch_value(cell)
    if cell.casefold().lstrip("-") in ("inf", "nan"):
        return float(cell)
    if not kind and not NUMERAL.fullmatch(cell):
        return str(cell)
    number = read(cell)
    return int(number) if kind != "f" and number.denominator == 1 else as_float(number)


def _dtype(kind: str, cells: list[object]) -> type | None:
    if kind == "O":
        return object
    return float if kind == "f" or all(cell is None for cell in cells) else None
