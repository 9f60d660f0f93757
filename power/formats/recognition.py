"""Recognise a file's format, by its name or else its content, and parse it."""

import os
import re
from pathlib import Path
from typing import Any

from geom.errors import InputError
from geom.support.exact_json import parse_json
from geom.support.text_files import read_text
from power.formats.sizes import check_node_list

_OF_POWSYBL = ".xiidm", ".iidm", ".jiidm", ".biidm", ".uct", ".ucte", ".xml", ".zip"
_AS_RAW = "export the case as PSS/E RAW"
# By their suffixes, the files that we know and do not read: what they are, and what to do instead.
_NOT_READ = {
    ".sav": ("binary cases of PSS/E or PSLF", f"{_AS_RAW} (.raw)"),
    ".epc": ("cases of PSLF", f"{_AS_RAW} (.raw)"),
    ".pwb .pwd .pwp .aux": ("PowerWorld's", f"{_AS_RAW} (.raw) or for MATPOWER (.m)"),
    ".pfd .dgs .dz": ("PowerFactory's", f"{_AS_RAW} (.raw), CGMES or UCTE"),
    ".xls .xlsb .ods": ("workbooks", "save it as .xlsx, or its sheets as CSV"),
    ".p .pkl .pickle .h5 .hdf5": ("pickles, which can run code", "save it as .json or .nc"),
    ".bz2 .xz .zst .7z .rar": ("compressed", "unpack it first"),
}


def is_network(path: Path) -> bool:
    """Whether a path is a file, or a folder that holds a PyPSA network or a CGMES model."""
    return os.path.isfile(path) or os.path.isfile(path / "buses.csv") or _is_cgmes_folder(path)


def _is_cgmes_folder(path: Path) -> bool:
    if not os.path.isdir(path) or not os.access(path, os.R_OK):
        return False
    return any(re.search(r"EQ.*\.(?i:xml|zip)$", name) for name in os.listdir(path))


def recognised(path: Path, encoding: str | None, has_nodes: bool) -> tuple[str, Any]:
    """The name of a file's format, and its content in the form that the format's reader takes."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if path.is_dir():
        return _recognised_folder(path, encoding)
    if suffix in _OF_POWSYBL:
        return _through_powsybl(path)
    if suffix == ".nc":
        from power.formats.pypsa.files import network_from_netcdf

        return "pypsa", network_from_netcdf(path)
    for suffixes, (whose, remedy) in _NOT_READ.items():
        if suffix in suffixes.split():
            raise InputError(f"{suffix} files are {whose}, and are not read; {remedy}")
    if suffix == ".mat":
        from power.formats.matpower.arrays import read_mat

        return "matpower", ("", read_mat(path), "")
    if suffix in (".xlsx", ".xlsm"):
        return _recognised_workbook(path)
    text = read_text(path, encoding, has_names=suffix != ".m")
    kind = _kind_of_text(suffix, text, has_nodes)
    if kind == "raw":
        from power.formats.psse.raw import read_raw

        return "psse", read_raw(text)
    check_node_list(text)
    if kind == "matpower":
        from power.formats.matpower.script import read_case

        return kind, (*read_case(text), text)
    if kind == "tables":
        return kind, {"": text}
    document = parse_json(text)
    if isinstance(document, dict) and ("_class" in document or "ext_grid" in document):
        from power.formats.pandapower.files import net_from_json

        return "pandapower", net_from_json(text)
    if suffix == ".json" and isinstance(document, dict) and "caseDate" in document:
        return _through_powsybl(path)
    if suffix == ".rawx" or (isinstance(document, dict) and "network" in document):
        from power.formats.psse.rawx import is_rawx, read_rawx

        if suffix == ".rawx" or is_rawx(document):
            return "psse", read_rawx(document)
    return kind, document


def _recognised_folder(path: Path, encoding: str | None) -> tuple[str, Any]:
    from power.formats.pypsa.files import network_from_folder

    if _is_cgmes_folder(path) and not os.path.isfile(path / "buses.csv"):
        return _through_powsybl(path)
    return "pypsa", network_from_folder(path, encoding)


def _through_powsybl(path: Path) -> tuple[str, Any]:
    from power.formats.powsybl.files import network_from_files

    return "powsybl", network_from_files(path)


def _recognised_workbook(path: Path) -> tuple[str, Any]:
    from power.formats.pandapower.files import net_from_workbook
    from power.formats.pypsa.files import network_from_sources
    from power.formats.sheets import read_workbook

    sheets = read_workbook(path)
    names = {name.strip().casefold() for name in sheets}
    if names >= {"bus", "parameters", "dtypes"} or names >= {"bus", "ext_grid"}:
        return "pandapower", net_from_workbook(sheets)
    if names >= {"buses", "snapshots"}:
        return "pypsa", network_from_sources(dict(sheets))
    return "tables", sheets


def _kind_of_text(suffix: str, text: str, has_nodes: bool) -> str:
    if known := {".json": "json", ".rawx": "json", ".m": "matpower", ".raw": "raw"}.get(suffix):
        return known
    if suffix in (".csv", ".tsv"):
        problem = "a CSV link table needs its node table: give --nodes FILE"
    elif text.lstrip().startswith("{"):
        return "json"
    elif re.search(r"\bbus[ \t]*+=[ \t]*+\[", text):
        return "matpower"
    elif re.search(r"/ *END OF BUS DATA", text, re.IGNORECASE):
        return "raw"
    else:
        problem = "this is neither JSON nor a MATPOWER case; for a link table, give --nodes"
    if not has_nodes:
        raise InputError(problem)
    return "tables"
