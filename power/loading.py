"""Load a network from any supported file, or an embedded case, and prepare it for a study."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from geom.errors import InputError
from geom.numbers.rational import Number
from geom.support.memory import without_collection
from geom.support.text_files import FilePath, reading
from power.cases import case_path, installed_case_path
from power.formats.recognition import is_network, recognised
from power.formats.study import Priorities, Rating, Study, Weights
from power.network import Network
from power.schema.document import from_document
from power.study.dispatch import Dispatch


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
    """Read a named case, our JSON, tables, or a file of another tool, such as MATPOWER or PSS/E.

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
    is_own = is_network(Path(source))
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
            # An embedded case gives the same warnings and saved file as its .m file would.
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
    """Read a file, and return its network with the default dispatch rule for its format."""
    kind, content = recognised(path, study.encoding, nodes is not None)
    if nodes is not None and kind != "tables":
        raise InputError("--nodes goes with a link table; this file has its own nodes")
    if snapshot is not None and kind != "pypsa":
        raise InputError("--snapshot goes with a PyPSA network")
    if kind == "matpower":
        from power.formats.matpower.case import Extras, network_from_case

        name, values, script = content
        return network_from_case(name, values, study, Extras(script=script)), "slack"
    if kind == "psse":
        from power.formats.psse.case import network_from_psse

        return network_from_psse(content, study), "slack"
    if kind == "powsybl":
        from power.formats.powsybl.grid import network_from_powsybl

        return network_from_powsybl(content, study), "slack"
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
