"""The full and compact shapes of a line's stages. Workers return the compact one.

A full stage has a `control`, with the injection of every terminal. A compact stage has `shed`,
with what each node gives up at that stage, and `raised` if any rises. The terminals' own injections
turn one into the other. Both shapes have any links `opened`, and the DC lines' `shares`; a compact
stage lists only the shares that change.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import rational_at
from power.dc.cascade import Stage
from power.dc.controls import Control, starting_control
from power.network import Network

# The format's versions. Version 3 is always compact; in version 4 the header gives the shape.
FULL, COMPACT, WITH_RISES, NEWEST = 1, 2, 3, 4

Record = dict[str, Any]
_Lines = Mapping[str, Mapping[str, str]]


def injections_of(network: Network) -> dict[str, str]:
    return {node.id: str(node.p) for node in network.terminals}


def lines_of(network: Network) -> dict[str, dict[str, str]]:
    """What each DC line puts at each of its ends."""
    return {
        line.id: {network.nodes[v].id: str(power) for v, power in ends.items()}
        for line, ends in zip(network.dc_lines, network.dc_ends, strict=True)
    }


def compact_stage(moves: Iterable[tuple[str, mpq, mpq]] = (), failed: Iterable[str] = ()) -> Record:
    """Build a compact stage from (node, injection before, injection after) for each move."""
    shed, raised = dict[str, str](), dict[str, str]()
    for node, before, after in moves:
        (raised if 0 <= before < after else shed)[node] = str(abs(after - before))
    return {"shed": shed, **({"raised": raised} if raised else {}), "failed": list(failed)}


def compact_stages(network: Network, stages: Iterable[Stage]) -> list[Record]:
    before: Control = starting_control(network)
    compact, count = [], len(network.nodes)
    for stage in stages:
        control = stage.by_position
        moved = [v for v, (old, new) in enumerate(zip(before, control, strict=True)) if old != new]
        moves = ((network.nodes[v].id, before[v], control[v]) for v in moved if v < count)
        shares = {network.dc_lines[v - count].id: str(control[v]) for v in moved if v >= count}
        extras = {"opened": list(stage.opened), "shares": shares}
        compact.append({k: x for k, x in extras.items() if x} | compact_stage(moves, stage.failed))
        before = control
    return compact


def in_full(record: Record, injections: Mapping[str, str], lines: _Lines | None = None) -> Record:
    """A compact line in the full shape.

    >>> in_full({"stages": [{"shed": {"b": "1/2"}, "failed": []}]}, {"a": "2", "b": "-5/2"})
    {'stages': [{'control': {'a': '2', 'b': '-2'}, 'failed': []}]}
    """
    if "stages" not in record:
        return record
    if not isinstance(record["stages"], list):
        raise InputError("'stages' is not a list")
    lines = lines or {}
    shares = dict.fromkeys(lines, "1")
    control, stages = _with_lines(injections, lines, shares, -1), []
    for stage in record["stages"]:
        if isinstance(stage, dict) and "control" in stage:
            return record  # it cuts a DC line, and was stored in full
        if not isinstance(stage, dict) or not isinstance(stage.get("shed"), dict):
            raise InputError("a stage does not say what is shed")
        if not isinstance(raised := stage.get("raised", {}), dict):
            raise InputError("a stage does not say what is raised")
        control = dict(control)
        for node, amount in stage["shed"].items():
            control[node] = str(_after_shedding(node, control.get(node, "0"), amount))
        for node, amount in raised.items():
            control[node] = str(_after_rising(node, control.get(node, "-1"), amount))
        if not isinstance(turned := stage.get("shares", {}), dict) or turned.keys() - lines.keys():
            raise InputError("a stage's shares are not those of the DC lines")
        shares = shares | turned
        stages.append(
            {
                **({"opened": stage["opened"]} if "opened" in stage else {}),
                "control": _with_lines(control, lines, shares, 1),
                **({"shares": shares} if shares else {}),
                "failed": stage.get("failed"),
            }
        )
    return record | {"stages": stages}


def _with_lines(
    injections: Mapping[str, str], lines: _Lines, shares: Mapping[str, str], way: int
) -> Mapping[str, str]:
    """Add the DC lines' power to the injections, or subtract it if `way` is −1."""
    if not lines:
        return injections
    result = dict(injections)
    for line, ends in lines.items():
        share = way * rational_at("share", shares[line])
        for node, power in ends.items():
            before = rational_at("injection", result.get(node))
            result[node] = str(before + share * rational_at("injection", power))
    return result


def _after_shedding(node: str, injection: str, amount: str) -> mpq:
    before, shed = rational_at("injection", injection), rational_at("shed", amount)
    if not 0 <= shed <= abs(before):
        raise InputError(f"node {quote(node)} cannot shed {quote(amount)}")
    return before - shed if before > 0 else before + shed


def _after_rising(node: str, injection: str, amount: str) -> mpq:
    before, rise = rational_at("injection", injection), rational_at("raised", amount)
    if min(before, rise) < 0:
        raise InputError(f"node {quote(node)} cannot rise by {quote(amount)}")
    return before + rise
