"""Load a network from any supported file, or an embedded case, and prepare it for a study."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from geom.errors import InputError
from geom.files.exact_json import parse_json
from geom.files.text import FilePath, read_text, reading
from geom.numbers.rational import Number
from power.adjust import Dispatch, dispatched, with_ratings_from_flow, with_scaled_ratings
from power.cases import case_path
from power.formats.native import network_from_dict
from power.network import Network

if TYPE_CHECKING:
    from power.formats.matpower.case import Rating, Weights


def load(
    source: FilePath,
    *,
    nodes: FilePath | None = None,
    outage: Iterable[str] = (),
    dispatch: Dispatch | None = None,
    rating: "Rating | None" = None,
    rating_scale: Number | None = None,
    rating_from_flow: Number | None = None,
    weights: "Weights | None" = None,
    ignore_phase_shifts: bool = False,
    encoding: str | None = None,
) -> Network:
    """Read our JSON, a MATPOWER .m file, a CSV link table with its `nodes`, or an embedded case.

    The dispatch is set first, then the ratings, and the outage comes last.

    >>> load("ieee39", outage=["e3", "4-5"])
    <Network 'ieee39': 39 nodes, 44 links>
    """
    embedded = None if os.path.isfile(source) else case_path(str(source))
    path = embedded or Path(source)
    with reading(source):
        if not os.path.exists(path):
            hint = (
                "" if path.suffix else ", and no embedded case has this name (see 'cascade cases')"
            )
            raise InputError(f"no such file{hint}")
        network = _read(path, nodes, dispatch, rating, weights, encoding)
        if embedded and network.schedule and dispatch is None:
            network = dispatched(network, "slack")  # the same warning as from its .m file
        if not network.name:
            network = replace(network, name=path.stem.encode(errors="replace").decode())
        if ignore_phase_shifts:
            network = network.without_phase_shifts()
        if rating_from_flow is not None:
            network = with_ratings_from_flow(network, rating_from_flow)
        if rating_scale is not None:
            network = with_scaled_ratings(network, rating_scale)
        return network.without(outage) if outage else network


def _read(
    path: Path,
    nodes: FilePath | None,
    dispatch: Dispatch | None,
    rating: "Rating | None",
    weights: "Weights | None",
    encoding: str | None,
) -> Network:
    suffix = path.suffix.lower()
    if suffix in (".mat", ".xls", ".xlsx", ".ods", ".raw"):
        raise InputError(f"{suffix} files are not read; save the case as .m, CSV or JSON")
    text = read_text(path, encoding, has_names=suffix != ".m")
    kind = _kind(suffix, text, nodes is not None)
    if nodes is not None and kind != "csv":
        raise InputError("--nodes goes with a CSV link table; this file has its own nodes")
    if kind == "matpower":
        from power.formats.matpower.case import network_from_case
        from power.formats.matpower.script import read_case

        return network_from_case(
            *read_case(text), dispatch or "slack", rating or "A", weights or "dc"
        )
    if rating not in (None, "A") or weights not in (None, "dc"):
        raise InputError("--rating and --weights choose among the columns of a MATPOWER .m file")
    if kind == "json":
        network = network_from_dict(parse_json(text))
    elif nodes is None:
        raise InputError("a CSV link table needs its node table: give --nodes FILE")
    else:
        from power.formats.spreadsheet import network_from_tables

        network = network_from_tables(text, nodes, encoding)
    return network if dispatch is None else dispatched(network, dispatch)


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
