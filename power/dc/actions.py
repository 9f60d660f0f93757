"""The steps of a plan, as an operator would carry them out."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from gmpy2 import mpq

from geom.numbers.rational import ZERO
from power.dc.controls import floors_in_force, setting_index, setting_unit, starting_control
from power.network import Network

Kind = Literal["open", "shed", "raise", "lower", "shut down", "turn down"]


class Action(NamedTuple):
    """One step of a plan. It moves the node or DC line `id` by `amount`, to `setpoint`.

    A node's setpoint is its own injection, and a DC line's the power that it draws. For a link that
    is opened, both numbers are 0.
    """

    stage: int
    kind: Kind
    id: str
    amount: mpq
    setpoint: mpq


def actions_by_stage(
    network: Network, setpoints: Iterable[Mapping[str, mpq]], opened: Iterable[str] = ()
) -> list[list[Action]]:
    """For each stage, the actions that lead to its setpoints. What does not move is left out.

    >>> import power
    >>> actions_by_stage(power.load("triangle"), [{"1": mpq(30), "2": mpq(-7)}])
    [[Action(stage=0, kind='shed', id='2', amount=mpq(3,1), setpoint=mpq(-7,1))]]
    """
    now, index, floors = starting_control(network), setting_index(network), floors_in_force(network)
    for place in range(len(network.nodes), len(now)):
        now[place] = setting_unit(network, place)

    def kind_of(place: int, setpoint: mpq) -> Kind:
        if place >= len(network.nodes):
            return "turn down"
        if setpoint > now[place]:
            return "shed" if now[place] < 0 else "raise"
        return "shut down" if place in floors and not setpoint else "lower"

    stages: list[list[Action]] = []
    for stage, listed in enumerate(setpoints):
        stages.append([] if stage else [Action(0, "open", id, ZERO, ZERO) for id in opened])
        for id, setpoint in listed.items():
            if amount := abs(setpoint - now[place := index[id]]):
                stages[-1].append(Action(stage, kind_of(place, setpoint), id, amount, setpoint))
                now[place] = setpoint
    return stages
