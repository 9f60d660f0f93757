"""Results as pandas tables (extra `pandas`), with floats in place of exact numbers."""

from collections.abc import Collection, Mapping, Sequence
from math import nan
from typing import Any

from geom.support.extras import require_extra
from power.dc.actions import Action
from power.network import Network


def frame_of(columns: Mapping[str, Sequence[Any]], texts: Collection[str]) -> Any:
    """Build a DataFrame. Columns not named in `texts` hold numbers, with NaN for a blank."""
    pandas = require_extra("pandas", "pandas")

    def series(title: str, cells: Sequence[Any]) -> Any:
        if title in texts:
            return pandas.Series([cell or "" for cell in cells], dtype=str)
        if cells and all(type(cell) is int for cell in cells):
            return pandas.Series(cells)
        return pandas.Series([nan if cell is None else float(cell) for cell in cells], dtype=float)

    return pandas.DataFrame({title: series(title, cells) for title, cells in columns.items()})


def action_frame(network: Network, actions: Sequence[Action]) -> Any:
    names = {node.id: node.name for node in network.nodes}
    buses = {id: id for id in names} | {id: g.bus for id, g in network.generator_nodes.items()}
    nodes = [None if action.kind in ("open", "turn down") else action.id for action in actions]
    columns: dict[str, Sequence[Any]] = {
        "stage": [action.stage for action in actions],
        "action": [action.kind for action in actions],
        "id": [action.id for action in actions],
        "name": [node and names[node] for node in nodes],
        "bus": [node and buses[node] for node in nodes],
        "amount": [action.amount for action in actions],
        "setpoint": [action.setpoint for action in actions],
    }
    return frame_of(columns, ("action", "id", "name", "bus"))
