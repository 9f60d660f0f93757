"""Keep the two ends of a DC line together, though the model knows them only as injections."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from power.elements import DcLine, Node, Parts
from power.joining import groups_of


def after_outage(parts: Parts, stopped: Collection[str]) -> Parts | None:
    """With each line cut to what its sending end can be fed, or None if all carry on as they are.

    `parts` has the links that are left, and `stopped` the lines that are out themselves.
    """
    shares = _shares(parts, stopped)
    if all(share == 1 for share in shares.values()):
        return None
    changes: dict[str, mpq] = defaultdict(mpq)
    for line in parts["dc_lines"]:
        for node, power in line.injections:
            changes[node] += (shares[line.id] - 1) * power

    def moved(node: Node) -> Node:
        p = node.p + changes[node.id]
        return replace(node, p=p, reserve=node.reserve if p >= 0 else ZERO)

    return parts | {
        "nodes": tuple(moved(node) if node.id in changes else node for node in parts["nodes"]),
        "schedule": tuple(
            replace(entry, fixed=entry.fixed + changes[entry.node])
            if entry.node in changes
            else entry
            for entry in parts["schedule"]
        ),
        "dc_lines": tuple(
            DcLine(line.id, tuple((node, share * power) for node, power in line.injections))
            for line in parts["dc_lines"]
            if (share := shares[line.id])
        ),
    }


def _shares(parts: Parts, stopped: Collection[str]) -> dict[str, mpq]:
    island = groups_of((node.id for node in parts["nodes"]), parts["links"])
    own = {node.id: node.p for node in parts["nodes"]}
    for node, power in (pair for line in parts["dc_lines"] for pair in line.injections):
        own[node] -= power
    supply: dict[str, mpq] = defaultdict(mpq)
    for bus in parts["nodes"]:
        if own[bus.id] > 0 or bus.reserve:
            supply[island[bus.id]] += max(own[bus.id], ZERO) + bus.reserve
    lines = [line for line in parts["dc_lines"] if line.id not in stopped]

    def ends(line: DcLine, side: int) -> dict[str, mpq]:
        found: dict[str, mpq] = defaultdict(mpq)
        for node, power in line.injections:
            if side * power > 0:
                found[island[node]] += side * power
        return found

    # A line runs only on a chain of lines from some supply to some load.
    loads = {island[node] for node, p in own.items() if p < 0}
    for side, reached in ((-1, set(supply)), (1, loads)):
        for _ in lines:
            for line in lines:
                if not reached.isdisjoint(ends(line, side)):
                    reached |= ends(line, -side).keys()
        lines = [line for line in lines if not reached.isdisjoint(ends(line, side))]
    shares = {line.id: ONE if line in lines else ZERO for line in parts["dc_lines"]}
    for _ in lines:
        for line in lines:
            drawn = ends(line, -1)
            fed = total(
                min(power, supply[at] + total(shares[k.id] * ends(k, 1)[at] for k in lines))
                for at, power in drawn.items()
            )
            shares[line.id] = fed / line.drawn
    return shares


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
