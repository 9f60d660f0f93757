"""Power networks in exact arithmetic: files, DC flows, cascades and tree reduction."""

from typing import TYPE_CHECKING

from geom.imports import lazy_exports

__all__ = [
    "Cascade",
    "Component",
    "ControlError",
    "Interval",
    "Laplacian",
    "Link",
    "Network",
    "Node",
    "NotTreeReducibleError",
    "ReducedTree",
    "SingularNetworkError",
    "Stage",
    "TransferBox",
    "carry_out",
    "constant_transfers",
    "feasible_transfers",
    "flows",
    "from_networkx",
    "from_pandapower",
    "from_pypower",
    "from_pypsa",
    "list_cases",
    "load",
    "reduce_to_tree",
    "save",
    "simulate",
    "to_networkx",
]

if TYPE_CHECKING:
    from power.cases import list_cases
    from power.dc.cascade import Cascade, Stage, carry_out, simulate
    from power.dc.flow import flows
    from power.dc.laplacian import Laplacian
    from power.errors import ControlError, NotTreeReducibleError, SingularNetworkError
    from power.formats.graphs import from_networkx, to_networkx
    from power.formats.matpower.arrays import from_pypower
    from power.formats.native import save
    from power.formats.pandapower.net import from_pandapower
    from power.formats.pypsa.grid import from_pypsa
    from power.loading import load
    from power.network import Link, Network, Node
    from power.trees.reduction import Component, ReducedTree, reduce_to_tree
    from power.trees.transfers import Interval, TransferBox, constant_transfers, feasible_transfers
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "power.cases": ["list_cases"],
            "power.dc.cascade": ["Cascade", "Stage", "carry_out", "simulate"],
            "power.dc.flow": ["flows"],
            "power.dc.laplacian": ["Laplacian"],
            "power.errors": ["ControlError", "NotTreeReducibleError", "SingularNetworkError"],
            "power.formats.graphs": ["from_networkx", "to_networkx"],
            "power.formats.matpower.arrays": ["from_pypower"],
            "power.formats.native": ["save"],
            "power.formats.pandapower.net": ["from_pandapower"],
            "power.formats.pypsa.grid": ["from_pypsa"],
            "power.loading": ["load"],
            "power.network": ["Link", "Network", "Node"],
            "power.trees.reduction": ["Component", "ReducedTree", "reduce_to_tree"],
            "power.trees.transfers": [
                "Interval",
                "TransferBox",
                "constant_transfers",
                "feasible_transfers",
            ],
        },
    )
