"""The two shapes of a line's stages. Results travel in the compact one.

A full stage has a `control`, with the injection of every terminal. A compact stage has `shed`,
with what each node gives up at that stage, and `raised` if any rises. The terminals' own injections
turn one into the other.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import rational_at
from power.dc.cascade import Stage
from power.network import Network

FULL, COMPACT, WITH_RISES = 1, 2, 3  # the versions of the format; the last is compact too

Record = dict[str, Any]


def injections_of(network: Network) -> dict[str, str]:
    return {node.id: str(node.p) for node in network.terminals}


def compact_stage(moves: Iterable[tuple[str, mpq, mpq]] = (), failed: Iterable[str] = ()) -> Record:
    """From each node that moves, with its injection before and after."""
    shed, raised = dict[str, str](), dict[str, str]()
    for node, before, after in moves:
        (raised if 0 <= before < after else shed)[node] = str(abs(after - before))
    return {"shed": shed, **({"raised": raised} if raised else {}), "failed": list(failed)}


def compact_stages(network: Network, stages: Iterable[Stage]) -> list[Record]:
    before: Mapping[str, mpq] = {node.id: node.p for node in network.terminals}
    compact = []
    for stage in stages:
        moves = ((v, before[v], u) for v, u in stage.control.items() if u != before[v])
        compact.append(compact_stage(moves, stage.failed))
        before = stage.control
    return compact


def in_full(record: Record, injections: Mapping[str, str]) -> Record:
    """A compact line in the full shape.

    >>> in_full({"stages": [{"shed": {"b": "1/2"}, "failed": []}]}, {"a": "2", "b": "-5/2"})
    {'stages': [{'control': {'a': '2', 'b': '-2'}, 'failed': []}]}
    """
    if "stages" not in record:
        return record
    if not isinstance(record["stages"], list):
        raise InputError("'stages' is not a list")
    control, stages = injections, []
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
        stages.append({"control": control, "failed": stage.get("failed")})
    return record | {"stages": stages}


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
