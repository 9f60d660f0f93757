"""A PyPSA network from its files, read by PyPSA."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial
from math import prod
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from geom.errors import InputError, quote, warn
from geom.support import limits
from geom.support.extras import require_extra
from geom.support.text_files import read_text, reading
from power.errors import listing
from power.formats.foreign import calling
from power.formats.sheets import (
    Cells,
    Sheet,
    Source,
    as_float,
    find_table,
    find_table_of,
    number_reader,
    read_column,
)
from power.formats.sizes import check_node_tables
from power.schema.columns import switch_value

_UNUSED = ("network", "shapes", "carriers", "sub_networks", "global_constraints")
_TIMES = dict.fromkeys(("snapshot", "period", "timestep"), "O")
_WEIGHTINGS = dict.fromkeys(("objective", "stores", "generators", "years", "weightings"), "f")
_KINDS = {"boolean": "b", "string": "O", "geometry": "O"}
_SPELLINGS = {word.casefold(): word for word in ("Slack", "PV", "PQ", "AC", "DC")}
_MARK, _PORT = "id=", re.compile(r"bus\d*")
_RATE = re.compile(r"(efficiency|rate)\d+")


def network_from_netcdf(path: Path) -> Any:
    _check_netcdf(path)
    return _imported("import_from_netcdf", path.resolve())


def network_from_folder(folder: Path, encoding: str | None) -> Any:
    files = {path.stem: path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".csv"}
    if "buses" not in map(str.casefold, files):
        raise InputError("cannot be read: it is a folder, and has no buses.csv as PyPSA's do")
    sources: dict[str, Source] = {}
    size = 0
    for name, path in files.items():
        with reading(path.name):
            sources[name] = text = read_text(path, encoding)
            size += len(text)
            limits.check_unpacked(size)
            limits.check_words(text)
            check_node_tables([text] if name.casefold() == "buses" else [])
    return network_from_sources(sources)


def network_from_sources(sources: dict[str, Source]) -> Any:
    """Have PyPSA read a cleaned copy of tables, as it takes a title row or semicolon for data."""
    components = _attribute_kinds()
    tables: dict[str, tuple[Sheet, list[str]]] = {}
    unread = []
    for title, source in sources.items():
        name = title.strip().casefold()
        component, _, attribute = name.partition("-")
        if component in _UNUSED or name in ("meta", "crs"):
            continue
        with reading(title):
            if name in ("snapshots", "investment_periods"):
                tables[name] = _static(source, _TIMES | _WEIGHTINGS)
            elif component not in components:
                unread.append(quote(title))
            elif attribute:
                tables[name] = _series(source)
            else:
                tables[name] = _static(source, components[component])
    if unread:
        warn(f"these tables were not read: {listing(unread)}")
    marks = {
        mark
        for sheet, kinds in tables.values()
        for mark in sheet.decimal_marks(j for j, kind in enumerate(kinds) if kind == "f")
    }
    with TemporaryDirectory() as folder:
        for name, (sheet, kinds) in tables.items():
            with reading(name), open(Path(folder, f"{name}.csv"), "w", encoding="utf-8") as stream:
                own = sheet.decimal_marks(j for j, kind in enumerate(kinds) if kind == "f")
                rows = [sheet.header, *_cleaned(sheet, kinds, own or marks)]
                csv.writer(stream).writerows(_with_ids_marked(name, rows))
        network = _imported("import_from_csv_folder", Path(folder))
    with calling("PyPSA cannot read the network"):
        _unmark_ids(network)
    return network


def _with_ids_marked(table: str, rows: list[Sequence[object]]) -> list[Sequence[object]]:
    """Prefix each id with a mark, or pandas would read 001 as a number and NA as a gap."""
    if table in ("snapshots", "investment_periods") or table.endswith("_types"):
        return rows
    header, *body = rows
    if "-" in table:
        return [
            [t if not j or t == "timestep" else f"{_MARK}{t}" for j, t in enumerate(header)],
            *body,
        ]
    is_id = [not j or bool(_PORT.fullmatch(str(title))) for j, title in enumerate(header)]
    marked = (
        [f"{_MARK}{c}" if own and c else c for own, c in zip(is_id, row, strict=True)]
        for row in body
    )
    return [header, *marked]


def _unmark_ids(network: Any) -> None:
    def unmarked(id: object) -> object:
        return id.removeprefix(_MARK) if isinstance(id, str) else id

    for table in network.components.values():
        if len(static := table.static):
            static.index = static.index.map(unmarked)
            for title in filter(_PORT.fullmatch, map(str, static.columns)):
                static[title] = static[title].map(unmarked)
        for series in table.dynamic.values():
            series.columns = series.columns.map(unmarked)


def _check_netcdf(path: Path) -> None:
    """Check a netCDF file's declared sizes, since an unfilled array takes no room in the file."""
    with calling("PyPSA cannot read the network"):
        with require_extra("netCDF4", "pypsa").Dataset(path.resolve()) as dataset:
            buses = len(dataset.dimensions.get("buses_i", ()))
            arrays = [
                (array.ndim, prod(array.shape) * _bytes_in_entry(array.dtype))
                for array in dataset.variables.values()
            ]
        limits.check_nodes(buses)
        limits.check_unpacked(sum(size for _, size in arrays))
        # Only a time series may well be one number throughout.
        static = sum(size for dimensions, size in arrays if dimensions < 2)
        limits.check_unpacked(static, path.stat().st_size)


def _bytes_in_entry(kind: Any) -> int:
    """The bytes that an entry takes in memory, where a number is a float and text a string."""
    return 64 if kind is str else 4 if kind.kind == "S" else max(8, int(kind.itemsize))


def _pypsa() -> Any:
    with calling("PyPSA cannot be started"):
        return require_extra("pypsa", "pypsa")


def _imported(method: str, path: Path) -> Any:
    pypsa = _pypsa()
    # PyPSA would otherwise ask the internet whether it is the latest version.
    with (
        calling("PyPSA cannot read the network"),
        pypsa.option_context("general.allow_network_requests", False),
    ):
        network = pypsa.Network()
        getattr(network, method)(path)
    return network


def _attribute_kinds() -> dict[str, dict[str, str]]:
    """For each table, numpy's letter for the type of each attribute."""
    with calling("PyPSA cannot be started"):
        components = _pypsa().Network().components.values()
        return {
            table.list_name: {
                a: _KINDS.get(kind, "f") for a, kind in table.defaults["type"].items()
            }
            for table in components
        }


def _static(source: Source, kinds: dict[str, str]) -> tuple[Sheet, list[str]]:
    sheet = find_table_of(source, kinds) or find_table_of(source, kinds, least=1)
    if sheet is None:
        raise InputError("found no header row with PyPSA's columns")
    header = sheet.header
    if "name" in header[1:]:  # PyPSA takes the first column for it
        j = header.index("name")
        rows = [(at, [*cells[j : j + 1], *cells[:j], *cells[j + 1 :]]) for at, cells in sheet.rows]
        header = ["name", *header[:j], *header[j + 1 :]]
        sheet = sheet._replace(rows=rows)
    if odd := [quote(t) for t in header if t not in kinds and re.search(r"_[kmg](w|va)_?$", t)]:
        warn(f"PyPSA makes no use of these columns of power: {listing(odd)}")
    # The ports of a link may be any in number.
    rates = {t: "f" for t in header if "bus1" in kinds and _RATE.fullmatch(t)}
    return sheet._replace(header=header), [kinds.get(t) or rates.get(t, "O") for t in header]


def _series(source: Source) -> tuple[Sheet, list[str]]:
    """Find a time series: the columns that name the snapshot, then one for each component."""

    def is_header(cells: Cells) -> bool:
        return any(cells[1:]) and cells[0].casefold() in {"", "name", *_TIMES}

    if (sheet := find_table(source, is_header)) is None:
        raise InputError("found no header row with the names of components")
    is_time = [not j or t.casefold() == "timestep" for j, t in enumerate(sheet.header)]
    return sheet, ["O" if time else "f" for time in is_time]


def _cleaned(sheet: Sheet, kinds: list[str], marks: set[str]) -> Iterator[Sequence[object]]:
    read = number_reader(marks)

    def cleaned(title: str, kind: str, cell: str) -> object:
        if title in ("control", "carrier"):
            return _SPELLINGS.get(cell.casefold(), cell)
        if not cell or kind == "O" or cell.casefold().lstrip("-") in ("inf", "nan"):
            return cell
        return switch_value(cell) if kind == "b" else as_float(read(cell))

    columns = [
        read_column(sheet, j, partial(cleaned, title, kind))
        for j, (title, kind) in enumerate(zip(sheet.header, kinds, strict=True))
    ]
    return zip(*columns, strict=True)
