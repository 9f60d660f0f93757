"""RAWX, the JSON form of a PSS/E case: each section has the names of its fields, and rows."""

from collections.abc import Iterator

from geom.errors import InputError, quote
from geom.support.limits import check_nodes
from power.formats.psse.records import Case, Record

_SOLVER_SETTINGS = ("general", "gauss", "newton", "adjust", "tysl", "solver", "rating")
_OLDER_NAMES = {"ratea": "rate1", "rateb": "rate2", "ratec": "rate3"}


def is_rawx(document: object) -> bool:
    network = document.get("network") if isinstance(document, dict) else None
    return isinstance(network, dict) and "caseid" in network


def read_rawx(document: object) -> Case:
    if not isinstance(document, dict) or not is_rawx(document):
        raise InputError("a RAWX file has a 'network' with a 'caseid', and this has none")
    sections = {
        name.lower(): list(_records(name, table))
        for name, table in document["network"].items()
        if name.lower() not in _SOLVER_SETTINGS
    }
    case = Case(next(iter(sections.pop("caseid")), Record("caseid", {})))
    case.sections.update(sections)
    check_nodes(len(case["bus"]))
    # A rating set is found by its fields, since only version 36 has such a section.
    for name, records in sections.items():
        if "rat" in name and records and "rate1" in records[0].cells:
            case.sections["ratingset"] = records
    return case


def _records(section: str, table: object) -> Iterator[Record]:
    fields, rows = (
        table.get(key) if isinstance(table, dict) else None for key in ("fields", "data")
    )
    if not isinstance(fields, list) or not isinstance(rows, list):
        raise InputError(f"{quote(section)}: expected the lists 'fields' and 'data'")
    names = [_OLDER_NAMES.get(name, name) for name in (str(own).lower() for own in fields)]
    if rows and not isinstance(rows[0], list):  # a section of one record
        rows = [rows]
    for number, row in enumerate(rows, 1):
        place = f"{section} row {number}"
        if not isinstance(row, list) or len(row) > len(names):
            raise InputError(f"{place}: expected a list of at most {len(names)} values")
        cells = ("" if cell is None else str(cell).strip() for cell in row)
        yield Record(place, dict(zip(names, cells, strict=False)))
