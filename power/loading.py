"""Load a network from any supported file, or an embedded case, and prepare it for a study."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from geom.errors import InputError
from geom.numbers.rational import Number
from geom.support.exact_json import parse_json
from geom.support.memory import without_collection
from geom.support.text_files import FilePath, read_text, reading
from power.cases import case_path, installed_case_path
from power.dispatch import Dispatch
from power.document import from_document
from power.formats.sizes import check_node_list
from power.formats.study import Priorities, Rating, Study, Weights
from power.network import Network

_NO_PICKLES = "they hold pickles, which can run code; save the network as .json or .nc"
_REFUSED = {
    **dict.fromkeys((".sav", ".rawx"), "save the case from PSS/E as .raw, of version 32 to 35"),
    **dict.fromkeys((".xls", ".xlsb", ".ods"), "save the workbook as .xlsx, or its sheets as CSV"),
    **dict.fromkeys((".p", ".pkl", ".pickle", ".h5", ".hdf5"), _NO_PICKLES),
}


def load(
    source: FilePath,
    *,
    nodes: FilePath | None = None,
    outage: Iterable[str] = (),
    dispatch: Dispatch | None = None,
    rating: Rating | None = None,
    rating_scale: Number | None = None,
    rating_from_flow: Number | None = None,
    weights: Weights | None = None,
    ignore_phase_shifts: bool = False,
    priorities: Priorities | None = None,
    snapshot: object = None,
    encoding: str | None = None,
    generators: bool = False,
    reserve: Number | None = None,
    min_kv: Number | None = None,
    ramp: Number | None = None,
) -> Network:
    """Read a named case, our JSON, tables, or a file of MATPOWER, PSS/E, pandapower or PyPSA.

    The dispatch is set first, then the ratings, and the outage comes last. `nodes` is the table
    that goes with a link table, `priorities` a table or a mapping, and `snapshot` PyPSA's.
    `generators` makes each one a node, and `reserve` lets it rise by that share of its maximum.
    `ramp` does both, and also limits its fall to that share and to its minimum output.

    >>> load("ieee39", outage=["e3", "4-5"])
    <Network 'ieee39': 39 nodes, 44 links>
    """
    study = Study(
        outage=outage,
        dispatch=dispatch,
        rating=rating,
        rating_scale=rating_scale,
        rating_from_flow=rating_from_flow,
        weights=weights,
        ignore_phase_shifts=ignore_phase_shifts,
        priorities=priorities,
        encoding=encoding,
        generators=generators,
        reserve=reserve,
        min_kv=min_kv,
        ramp=ramp,
        as_flags=True,
    )
    is_own = os.path.isfile(source) or os.path.isfile(Path(source, "buses.csv"))
    embedded = None if is_own else case_path(str(source))
    path = embedded or (not is_own and installed_case_path(str(source))) or Path(source)
    with reading(source), without_collection():
        if not os.path.exists(path):
            hint = (
                "" if path.suffix else ", and no embedded case has this name (see 'cascade cases')"
            )
            raise InputError(f"no such file{hint}")
        network, usual_dispatch = _read(path, nodes, snapshot, study)
        if embedded and network.schedule:
            # It warns and is saved as its .m file would be.
            network, usual_dispatch = replace(network, keeps_details=False), "slack"
        if not network.name:
            network = replace(
                network,
                name=(path.resolve().name if path.is_dir() else path.stem)
                .encode(errors="replace")
                .decode(),
            )
        return study.applied_to(network, usual_dispatch)


def _read(
    path: Path, nodes: FilePath | None, snapshot: object, study: Study
) -> tuple[Network, Dispatch | None]:
    """The network, and the dispatch that it needs if the study names none."""
    kind, content = _recognised(path, study.encoding, nodes is not None)
    if nodes is not None and kind != "tables":
        raise InputError("--nodes goes with a link table; this file has its own nodes")
    if snapshot is not None and kind != "pypsa":
        raise InputError("--snapshot goes with a PyPSA network")
    if kind == "matpower":
        from power.formats.matpower.case import Extras, network_from_case

        name, values, script = content
        return network_from_case(name, values, study, Extras(script=script)), "slack"
    if kind == "psse":
        from power.formats.psse.case import network_from_raw

        return network_from_raw(content, study), "slack"
    if kind == "pandapower":
        from power.formats.pandapower.net import network_from_net

        return network_from_net(content, study), "slack"
    if kind == "pypsa":
        from power.formats.pypsa.grid import network_from_pypsa

        return network_from_pypsa(content, snapshot, study), "slack"
    if kind == "json":
        saved = Network(**from_document(content, study.splits_generators))
        return study.with_saved_terms(saved), None
    study.refuse_columns()
    from power.formats.tables import network_from_tables

    return network_from_tables(content, nodes, study.encoding, study.splits_generators), None


def _recognised(path: Path, encoding: str | None, has_nodes: bool) -> tuple[str, Any]:
    """Whose file this is, and its content as that reader takes it."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix == ".nc":
        from power.formats.pypsa.files import network_from_folder, network_from_netcdf

        is_folder = path.is_dir()
        return "pypsa", network_from_folder(path, encoding) if is_folder else network_from_netcdf(
            path
        )
    if suffix in _REFUSED:
        raise InputError(f"{suffix} files are not read; {_REFUSED[suffix]}")
    if suffix == ".mat":
        from power.formats.matpower.arrays import read_mat

        return "matpower", ("", read_mat(path), "")
    if suffix in (".xlsx", ".xlsm"):
        return _recognised_workbook(path)
    text = read_text(path, encoding, has_names=suffix != ".m")
    if suffix == ".raw":
        return "psse", text
    kind = _kind_of_text(suffix, text, has_nodes)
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
    return kind, document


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
    if known := {".json": "json", ".m": "matpower"}.get(suffix):
        return known
    if suffix in (".csv", ".tsv"):
        problem = "a CSV link table needs its node table: give --nodes FILE"
    elif text.lstrip().startswith("{"):
        return "json"
    elif re.search(r"\bbus[ \t]*+=[ \t]*+\[", text):
        return "matpower"
    else:
        problem = "this is neither JSON nor a MATPOWER case; for a link table, give --nodes"
    if not has_nodes:
        raise InputError(problem)
    return "tables"
