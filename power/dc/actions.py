"""The steps of a plan, as an operator would carry them out."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from gmpy2 import mpq

from power.dc.controls import starting_control
from power.network import Network

Kind = Literal["shed", "lower", "raise"]


class Action(NamedTuple):
    """One step of a plan. It moves the node `id` by `amount`, to the injection `setpoint`."""

    stage: int
    kind: Kind
    id: str
    amount: mpq
    setpoint: mpq


def actions_by_stage(
    network: Network, setpoints: Iterable[Mapping[str, mpq]]
) -> list[list[Action]]:
    """For each stage, the actions that lead to its setpoints. What does not move is left out.

    >>> import power
    >>> actions_by_stage(power.load("triangle"), [{"1": mpq(30), "2": mpq(-7)}])
    [[Action(stage=0, kind='shed', id='2', amount=mpq(3,1), setpoint=mpq(-7,1))]]
    """
    now, index = starting_control(network), network.node_index
    stages: list[list[Action]] = []
    for stage, listed in enumerate(setpoints):
        stages.append([])
        for id, setpoint in listed.items():
            if (before := now[index[id]]) != setpoint:
                kind: Kind = "shed" if before < 0 else "raise" if setpoint > before else "lower"
                stages[-1].append(Action(stage, kind, id, abs(setpoint - before), setpoint))
                now[index[id]] = setpoint
    return stages
