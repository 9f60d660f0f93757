"""Keep the two ends of a DC line together, though the model knows them only as injections."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from gmpy2 import mpq

from geom.errors import warn
from geom.numbers.rational import ONE, ZERO, total
from geom.numbers.text import decimal
from power.elements import DcLine, Node, Parts
from power.errors import listing
from power.joining import groups_of


def after_outage(parts: Parts, stopped: Collection[str]) -> Parts | None:
    """With each line cut to what its sending end can be fed, or None if all carry on as they are.

    `parts` has the links that are left, and `stopped` the lines that are out themselves.
    """
    shares = _shares(parts, stopped)
    if all(share == 1 for share in shares.values()):
        return None
    changes = _changes(parts["dc_lines"], shares)

    def moved(node: Node) -> Node:
        p = node.p + changes[node.id]
        floor = min(node.floor, max(p, ZERO))
        return replace(node, p=p, reserve=node.reserve if p >= 0 else ZERO, floor=floor)

    nodes = tuple(moved(node) if node.id in changes else node for node in parts["nodes"])
    return _scaled(parts, shares) | {"nodes": nodes}


def without_unfed(parts: Parts) -> Parts:
    """Before the dispatch: without the lines that the file itself has cut off from all supply."""
    island, lines = groups_of((n.id for n in parts["nodes"]), parts["links"]), parts["dc_lines"]
    off = _changes(lines, {line.id: ZERO for line in lines})
    sources = {
        island[entry.node]
        for entry in parts["schedule"]
        if entry.has_generator or entry.fixed + off.get(entry.node, ZERO) > entry.demand
    }
    fed = _reached(lines, island, sources, -1)
    if dead := [f"{line.id} ({decimal(line.delivered)} MW)" for line in lines if line not in fed]:
        warn(f"stopped, since no supply reaches their sending ends: {listing(dead)}")
    return _scaled(parts, {line.id: ONE if line in fed else ZERO for line in lines})


def _changes(lines: Sequence[DcLine], shares: Mapping[str, mpq]) -> dict[str, mpq]:
    changes: dict[str, mpq] = defaultdict(mpq)
    for line in lines:
        for node, power in line.injections:
            changes[node] += (shares[line.id] - 1) * power
    return changes


def _scaled(parts: Parts, shares: Mapping[str, mpq]) -> Parts:
    changes = _changes(parts["dc_lines"], shares)
    return parts | {
        "schedule": tuple(
            replace(e, fixed=e.fixed + changes[e.node]) if e.node in changes else e
            for e in parts["schedule"]
        ),
        "dc_lines": tuple(
            DcLine(line.id, tuple((node, share * power) for node, power in line.injections))
            for line in parts["dc_lines"]
            if (share := shares[line.id])
        ),
    }


def _shares(parts: Parts, stopped: Collection[str]) -> dict[str, mpq]:
    island = groups_of((node.id for node in parts["nodes"]), parts["links"])
    shares = {line.id: ZERO for line in parts["dc_lines"]}
    off = _changes(parts["dc_lines"], shares)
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
    """By island, what the line draws (side −1) or delivers (side 1)."""
    found: dict[str, mpq] = defaultdict(mpq)
    for node, power in line.injections:
        if side * power > 0:
            found[island[node]] += side * power
    return found


def _reached(
    lines: Sequence[DcLine], island: Mapping[str, str], reached: set[str], side: int
) -> list[DcLine]:
    """Those whose end on this side is in one of these islands, or leads there by other lines."""
    found: list[DcLine] = []
    while new := [k for k in lines if not reached.isdisjoint(_ends(k, island, side))]:
        found, lines = found + new, [line for line in lines if line not in new]
        reached = reached.union(*(_ends(line, island, -side) for line in new))
    return found


def unfed(
    lines: Sequence[DcLine], before: Mapping[str, mpq], after: Mapping[str, mpq]
) -> dict[str, dict[str, mpq]]:
    """By line and receiving node, what is delivered beyond the share that is still being sent."""
    found = {}
    for line, now in zip(lines, carried(lines, before, after), strict=True):
        due = line.delivered * now.drawn / line.drawn if line.drawn else ZERO
        if now.delivered > due:
            share = 1 - due / now.delivered
            found[line.id] = {node: share * power for node, power in now.injections if power > 0}
    return found


def carried(
    lines: Sequence[DcLine], before: Mapping[str, mpq], after: Mapping[str, mpq]
) -> list[DcLine]:
    """The lines once their nodes have moved. A node that is cut cuts its lines first."""
    stakes: dict[str, mpq] = defaultdict(mpq)
    for node, power in (pair for line in lines for pair in line.injections):
        if power * before[node] > 0:
            stakes[node] += power

    def left(node: str, power: mpq) -> mpq:
        if power * before[node] <= 0:
            return power
        return power * min(max(1 - (before[node] - after[node]) / stakes[node], ZERO), ONE)

    return [DcLine(k.id, tuple((v, left(v, mw)) for v, mw in k.injections)) for k in lines]
