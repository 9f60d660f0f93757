"""Load a network from any supported file, or an embedded case, and prepare it for a study."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from geom.errors import InputError
from geom.files.exact_json import parse_json
from geom.files.text import FilePath, read_text, reading
from geom.numbers.rational import Number
from power.adjust import Priorities, Rating, Study, Weights
from power.cases import case_path
from power.dispatch import Dispatch
from power.network import Network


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
    encoding: str | None = None,
) -> Network:
    """Read our JSON, a MATPOWER .m file, a CSV link table with its `nodes`, or an embedded case.

    The dispatch is set first, then the ratings, and the outage comes last. `priorities` is a
    table of nodes and priorities, or a mapping.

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
        as_flags=True,
    )
    embedded = None if os.path.isfile(source) else case_path(str(source))
    path = embedded or Path(source)
    with reading(source):
        if not os.path.exists(path):
            hint = (
                "" if path.suffix else ", and no embedded case has this name (see 'cascade cases')"
            )
            raise InputError(f"no such file{hint}")
        network, usual_dispatch = _read(path, nodes, study)
        if embedded and network.schedule:
            usual_dispatch = "slack"  # for the same warning as from its .m file
        if not network.name:
            network = replace(network, name=path.stem.encode(errors="replace").decode())
        return study.applied_to(network, usual_dispatch)


def _read(path: Path, nodes: FilePath | None, study: Study) -> tuple[Network, Dispatch | None]:
    suffix = path.suffix.lower()
    if suffix in (".mat", ".xls", ".xlsx", ".ods", ".raw"):
        raise InputError(f"{suffix} files are not read; save the case as .m, CSV or JSON")
    text = read_text(path, study.encoding, has_names=suffix != ".m")
    kind = _kind(suffix, text, nodes is not None)
    if nodes is not None and kind != "csv":
        raise InputError("--nodes goes with a CSV link table; this file has its own nodes")
    if kind == "matpower":
        from power.formats.matpower.case import network_from_case
        from power.formats.matpower.script import read_case

        return network_from_case(*read_case(text), study), "slack"
    study.refuse_columns()
    if kind == "json":
        return Network.from_dict(parse_json(text)), None
    if nodes is None:
        raise InputError("a CSV link table needs its node table: give --nodes FILE")
    from power.formats.tables import network_from_tables

    return network_from_tables({"": text}, nodes, study.encoding), None


def _kind(suffix: str, text: str, has_nodes: bool) -> str:
    if known := {".json": "json", ".m": "matpower", ".csv": "csv", ".tsv": "csv"}.get(suffix):
        return known
    if text.lstrip().startswith("{"):
        return "json"
    if re.search(r"\bbus[ \t]*+=[ \t]*+\[", text):
        return "matpower"
    if not has_nodes:
        raise InputError("this is neither JSON nor a MATPOWER case; for a link table, give --nodes")
    return "csv"
