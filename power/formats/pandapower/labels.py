"""The names, ends and voltages that a net gives its elements, in service or not."""

from collections.abc import Collection, Iterator

from geom.numbers.rational import rational
from power.formats.foreign import DISPATCHABLE_LOAD
from power.formats.pandapower.conversion import ENDS, WINDINGS, Conversion, name_of
from power.formats.pandapower.ratings import SWITCHED
from power.model.elements import Label
from power.model.joining import JOINED


def labels_of(
    grid: Conversion, nodes: Collection[str], links: Collection[str], generators: Collection[str]
) -> Iterator[Label]:
    """Yield labels for a net's elements. The collections hold the ids that the network has."""
    net = grid.original
    for row in net.bus.itertuples():
        node = grid.ids.get(grid.at.get(row.Index, -1), "")
        kv = rational(row.vn_kv) if row.vn_kv > 0 else None
        yield Label("bus", str(row.Index), (node,) * (node in nodes), _names(row), kv=kv)
    for kind, titles in ENDS.items():
        for row in net[kind].itertuples():
            id, ends = f"{kind}:{row.Index}", tuple(str(getattr(row, title)) for title in titles)
            if kind == "dcline":
                yield Label("dc line", id, (id,), _names(row), ends)
            elif kind != "switch" or row.et == "b":
                own = [f"{id}:{side}" for side in WINDINGS] if kind == "trafo3w" else [id]
                parts = tuple(part for part in own if part in links)
                is_fused = kind == "switch" and row.closed and not parts and row.bus in grid.at
                yield Label("link", id, parts, _names(row), ends, obstacle=JOINED * bool(is_fused))
            else:  # opening it takes out its line, its transformer, or one winding
                branch = f"{SWITCHED[row.et]}:{row.element}"
                if row.et == "t3":
                    buses = net.trafo3w.loc[row.element]
                    branch += next((f":{w}" for w in WINDINGS if buses[f"{w}_bus"] == row.bus), "")
                yield Label(
                    "link", id, (branch,) * bool(row.closed and branch in links), _names(row)
                )
    for kind in ("ext_grid", "gen", "sgen", "storage"):
        for row in net[kind].itertuples():
            if (id := f"{kind}:{row.Index}") not in generators:
                is_idle = kind == "storage" and not row.p_mw
                draws = bool(row.in_service and row.bus in grid.at and not is_idle)
                yield Label("generator", id, (), _names(row), obstacle=DISPATCHABLE_LOAD * draws)


def _names(row: object) -> tuple[str, ...]:
    return tuple(filter(None, [name_of(row)]))
