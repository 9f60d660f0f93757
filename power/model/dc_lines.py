"""How an outage stops or limits the DC lines that it starves, before any control acts."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from gmpy2 import mpq

from geom.errors import warn
from geom.numbers.rational import ONE, ZERO, total
from geom.numbers.text import decimal
from power.errors import listing
from power.model.elements import DcLine, Node, Parts
from power.model.joining import groups_of


def after_outage(parts: Parts, stopped: Collection[str]) -> Parts | None:
    """Cut each DC line to what its sending end can be fed. Return None if no line changes.

    `parts` has the links that the outage leaves, and `stopped` the DC lines that are themselves
    out.
    """
    shares = _shares(parts, stopped)
    if all(share == 1 for share in shares.values()):
        return None
    return with_lines(parts, [k.at_share(shares[k.id]) for k in parts["dc_lines"] if shares[k.id]])


def with_lines(parts: Parts, lines: Sequence[DcLine]) -> Parts:
    """Replace the DC lines. What each node injects apart from DC lines stays the same."""
    changes = _changes(parts["dc_lines"], lines)

    def moved(node: Node) -> Node:
        p = node.p + changes[node.id]
        floor = min(node.floor, max(p, ZERO))
        return replace(node, p=p, reserve=node.reserve if p >= 0 else ZERO, floor=floor)

    nodes = tuple(moved(node) if node.id in changes else node for node in parts["nodes"])
    return _rescheduled(parts, lines) | {"nodes": nodes}


def without_unfed(parts: Parts) -> Parts:
    """Stop the DC lines that the file itself cuts off from all supply, before the dispatch."""
    island, lines = groups_of((n.id for n in parts["nodes"]), parts["links"]), parts["dc_lines"]
    off = _changes(lines, ())
    sources = {
        island[entry.node]
        for entry in parts["schedule"]
        if entry.has_generator or entry.fixed + off.get(entry.node, ZERO) > entry.demand
    }
    fed = _reached(lines, island, sources, -1)
    if dead := [f"{line.id} ({decimal(line.delivered)} MW)" for line in lines if line not in fed]:
        warn(f"stopped, since no supply reaches their sending ends: {listing(dead)}")
    return _rescheduled(parts, [line for line in lines if line in fed])


def _changes(before: Sequence[DcLine], after: Sequence[DcLine]) -> dict[str, mpq]:
    changes: dict[str, mpq] = defaultdict(mpq)
    for way, lines in ((-1, before), (1, after)):
        for node, power in (end for line in lines for end in line.injections):
            changes[node] += way * power
    return changes


def _rescheduled(parts: Parts, lines: Sequence[DcLine]) -> Parts:
    changes = _changes(parts["dc_lines"], lines)
    return parts | {
        "schedule": tuple(
            replace(e, fixed=e.fixed + changes[e.node]) if e.node in changes else e
            for e in parts["schedule"]
        ),
        "dc_lines": tuple(lines),
    }


def _shares(parts: Parts, stopped: Collection[str]) -> dict[str, mpq]:
    island = groups_of((node.id for node in parts["nodes"]), parts["links"])
    shares = {line.id: ZERO for line in parts["dc_lines"]}
    off = _changes(parts["dc_lines"], ())
    supply, loads = defaultdict[str, mpq](mpq), set()
    for node in parts["nodes"]:
        if (own := node.p + off.get(node.id, ZERO)) < 0:
            loads.add(island[node.id])
        elif own or node.reserve:
            supply[island[node.id]] += own + node.reserve
    lines = [line for line in parts["dc_lines"] if line.id not in stopped]
    lines = _reached(_reached(lines, island, set(supply), -1), island, loads, 1)
    shares |= {line.id: ONE for line in lines}
    for _ in lines:  # a cut passes down a chain of lines, one in each round
        available = supply.copy()
        for line in lines:
            for at, power in _ends(line, island, 1).items():
                available[at] += shares[line.id] * power
        now = {
            line.id: total(min(mw, available[at]) for at, mw in _ends(line, island, -1).items())
            / line.drawn
            for line in lines
        }
        if now.items() <= shares.items():
            break
        shares |= now
    return shares


def _ends(line: DcLine, island: Mapping[str, str], side: int) -> dict[str, mpq]:
    """The power that a DC line draws from (side −1) or delivers to (side 1) each island."""
    found: dict[str, mpq] = defaultdict(mpq)
    for node, power in line.injections:
        if side * power > 0:
            found[island[node]] += side * power
    return found


def _reached(
    lines: Sequence[DcLine], island: Mapping[str, str], reached: set[str], side: int
) -> list[DcLine]:
    """The DC lines whose sending (side −1) or receiving (side 1) end is in a `reached` island.

    An end also counts if a chain of other DC lines connects it to such an island.
    """
    found: list[DcLine] = []
    while new := [k for k in lines if not reached.isdisjoint(_ends(k, island, side))]:
        found, lines = found + new, [line for line in lines if line not in new]
        reached = reached.union(*(_ends(line, island, -side) for line in new))
    return found
