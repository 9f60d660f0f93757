"""A network from a pandapower net, through pandapower's own per-unit conversion."""

from copy import deepcopy
from dataclasses import replace
from importlib import import_module
from typing import Any

from geom.errors import InputError, MissingExtraError
from power.formats.matpower.case import from_pypower
from power.network import Network


def from_pandapower(net: Any) -> Network:
    """Nodes keep their bus index, and links are named like "line:3" and "trafo:0".

    Buses joined by a closed switch become one node, under the first one's index. Ratings follow
    `max_loading_percent`, or 100% where it is not set.
    """
    try:
        to_ppc = import_module("pandapower.converter.pypower.to_ppc").to_ppc
    except ImportError as error:
        raise MissingExtraError("this needs pandapower; run: pip install pandapower") from error
    net = deepcopy(net)
    for kind in ("line", "trafo", "trafo3w"):
        limit = net[kind].get("max_loading_percent")
        net[kind]["max_loading_percent"] = 100.0 if limit is None else limit.fillna(100.0)
    try:
        case = to_ppc(net, init="flat", mode="pf", calculate_voltage_angles=True)
    except (UserWarning, ValueError) as error:
        raise InputError(f"pandapower cannot convert the net: {error}") from error
    lookups = net["_pd2ppc_lookups"]
    node_ids: dict[str, str] = {}
    for bus in net.bus.index:
        node_ids.setdefault(str(lookups["bus"][bus]), str(bus))
    names = []
    for kind, (start, stop) in sorted(lookups["branch"].items(), key=lambda item: item[1]):
        table = net[kind]
        index = table.index[net["_impedance_bb_switches"]] if kind == "switch" else table.index
        sides = [":hv", ":mv", ":lv"] if kind == "trafo3w" else [""]
        names += [f"{kind}:{i}{side}" for side in sides for i in index][: stop - start]
    live = [name for name, on in zip(names, case["internal"]["branch_is"], strict=True) if on]
    plain = from_pypower(case)

    def own(node: str) -> str:
        return node_ids.get(node, f"aux:{node}")  # a star point, or the open end of a line

    return Network(
        tuple(replace(node, id=own(node.id)) for node in plain.nodes),
        tuple(
            replace(
                link,
                id=live[int(link.id[1:]) - 1],
                source=own(link.source),
                target=own(link.target),
            )
            for link in plain.links
        ),
        str(net.name or ""),
        plain.notes,
        unit="MW",
    )
