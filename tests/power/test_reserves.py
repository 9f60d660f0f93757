"""Reserves in the model: the field, balancing without control, setpoints and controls."""

import pytest
from gmpy2 import mpq

import power
from geom import InputError
from power import Link, Network, Node


def town(*reserves, capacity=None):
    """Two plants, of which the second is idle, and a load of 12 that they do not yet meet."""
    nodes = Node("a", 6, reserve=reserves[0]), Node("b", 0, reserve=reserves[1]), Node("c", -12)
    return Network(nodes, (Link("ac", "a", "c", 1), Link("bc", "b", "c", 1, capacity)))


def controls(cascade):
    return [list(stage.control.values()) for stage in cascade.stages]


@pytest.mark.parametrize(("p", "reserve", "cause"), [(1, -1, "negative"), (-1, 1, "is a load")])
def test_a_bad_reserve_is_refused_with_its_place(p, reserve, cause):
    with pytest.raises(InputError, match=rf"nodes\[0\].*'a'.*{cause}"):
        Network.from_dict({"nodes": [{"id": "a", "p": p, "reserve": reserve}]})


def test_only_a_reserve_that_is_used_changes_the_fingerprint_and_the_version():
    plain, reserved = town(0, 0), town(0, 2)
    assert (plain.to_dict()["version"], reserved.to_dict()["version"]) == (1, 3)
    assert len({plain.fingerprint, reserved.fingerprint, town(0, 3).fingerprint}) == 3
    assert Network.from_dict(reserved.to_dict()) == reserved != plain
    assert power.from_networkx(power.to_networkx(reserved)) == reserved
    assert [node.id for node in reserved.terminals] == ["a", "b", "c"]


def test_a_short_island_rises_in_proportion_and_then_sheds():
    assert controls(power.simulate(town(3, 9))) == [[mpq(15, 2), mpq(9, 2), -12]]
    assert controls(power.simulate(town(1, 2))) == [[7, 2, -9]]
    cascade = power.simulate(town(3, 9, capacity=4))
    assert controls(cascade)[1:] == [[9, 0, -9]]
    assert (cascade.rises, cascade.raised) == ({"a": 3, "b": mpq(9, 2)}, mpq(15, 2))


def test_setpoints_rise_as_far_as_the_reserve_allows():
    cascade = power.carry_out(town(1, 9), [{"a": 20, "b": 5}, {"b": 1, "c": -8}, {"b": 9, "a": 3}])
    assert controls(cascade) == [[7, 5, -12], [7, 1, -8], [3, 5, -8]]
    assert cascade.raised == 10


def test_falling_gives_no_reserve_back():
    up, down = {"a": 6, "b": 2, "c": -8}, {"a": 6, "c": -6}
    assert power.simulate(town(0, 3), [up, down, {"a": 5, "b": 1, "c": -6}]).raised == 3
    with pytest.raises(power.ControlError, match=r"stage 2.*'b'.*between 0 and 1, all that its"):
        power.simulate(town(0, 3), [up, down, {"a": 4, "b": 2, "c": -6}])
