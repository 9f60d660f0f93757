"""Dispatching a saved network again, after edits, and the slack bus that goes negative."""

import warnings

import pytest

import power
from geom import InputError, InputWarning
from power import Network, Node

pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")


def case(outputs=(70, 30), limits=(150, 50), **options):
    """Generators at buses 1 and 2, and loads of 60 and 40 at 3 and 4, on a path."""
    bus = [[1, 3, 0, 0, 0], [2, 2, 0, 0, 0], [3, 1, 60, 0, 0], [4, 1, 40, 0, 0]]
    gen = [[k + 1, outputs[k], 0, 0, 0, 1, 100, 1, limits[k]] for k in (0, 1)]
    branch = [[k, k + 1, 0, 0.1, 0, 500, 0, 0, 0, 0, 1] for k in (1, 2, 3)]
    return power.from_pypower({"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch}, **options)


@pytest.fixture
def again(tmp_path):
    def load(network, edits, dispatch):
        document = network.to_dict()
        for node in document["nodes"]:
            node["p"] = edits.get(node["id"], node["p"])
        power.save(Network.from_dict(document), tmp_path / "grid.json")
        return power.load(tmp_path / "grid.json", dispatch=dispatch)

    return load


@pytest.mark.parametrize("first", ["slack", "proportional"])
@pytest.mark.parametrize(
    ("edits", "rule", "expected"),
    [
        ({"4": -60}, "slack", [90, 30, -60, -60]),
        ({"4": -60}, "proportional", [90, 30, -60, -60]),
        ({"4": 0}, "proportional", [45, 15, -60, 0]),
        ({"2": 45}, "slack", [55, 45, -60, -40]),
        ({"2": 45}, "proportional", [55, 45, -60, -40]),
        ({"1": 10}, "proportional", [10, 50, -60, -40]),
        ({"2": -5}, "proportional", [105, -5, -60, -40]),
        ({"1": 30, "2": 10}, "proportional", [75, 25, -60, -40]),
        ({"1": 10, "2": 40}, "proportional", [50, 50, -60, -40]),
    ],
)
def test_an_edit_wins_and_lasts(again, first, edits, rule, expected):
    with pytest.warns(InputWarning, match="p differs from the schedule"):
        network = again(case(dispatch=first), edits, rule)
    assert [node.p for node in network.nodes] == expected
    assert again(network, {}, rule) == network


@pytest.mark.parametrize("first", ["slack", "proportional"])
@pytest.mark.parametrize("rule", ["slack", "proportional"])
def test_a_dispatch_is_not_taken_for_an_edit(again, first, rule):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert again(case((65, 30), dispatch=first), {}, rule) == case((65, 30), dispatch=rule)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        again(case((65, 30), dispatch=first, outage=["e3"]), {}, rule)
    assert not any("differs" in str(warning.message) for warning in seen)


def test_an_edit_that_cannot_win_is_named(again):
    with pytest.warns(InputWarning, match="bus 1 must balance its island, so its p is now 70 MW"):
        again(case(), {"1": 10}, "slack")


def test_a_negative_slack_is_no_customer(again):
    with pytest.warns(InputWarning, match="slack bus 1 goes negative and absorbs 5 MW"):
        network = case((0, 105))
    assert (network.demand, network.whole_demand, network.customer_load("1")) == (105, 100, 0)
    assert again(network, {}, None).whole_demand == 100
    links = case().links
    plain = Network((Node(1, 6), Node(2, 5), Node(3, 5), Node(4, -8)), links)
    assert (again(plain, {}, "slack").demand, again(plain, {}, "slack").whole_demand) == (10, 8)


def test_a_dispatchable_load_is_a_customer():
    network = case((70, -20), (150, 0), dispatch="proportional")
    assert ([node.p for node in network.nodes], network.whole_demand) == ([120, -20, -60, -40], 120)


def test_functions_name_their_options_as_keywords():
    with pytest.warns(InputWarning, match='consider dispatch="proportional"'):
        network = case((0, 30), rating_scale=2, outage=["3-4"], priorities={"3": 2})
    assert [link.capacity for link in network.links] == [1000, 1000]
    with pytest.raises(InputError, match=r"^rating_scale must be positive"):
        case(rating_scale=0)


def warnings_of(units, demand, **options):
    """Units are (bus, output, maximum). Bus 1 is the reference, and bus 2 has the demand."""
    bus = [[1, 3, 0, 0, 0], [2, 2, demand, 0, 0]]
    gen = [[at, output, 0, 0, 0, 1, 100, 1, most] for at, output, most in units]
    grid = {"baseMVA": 100, "bus": bus, "gen": gen, "branch": [[1, 2, 0, 0.1, *[0] * 6, 1]]}
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        power.from_pypower(grid, **options)
    return [str(warning.message) for warning in seen]


@pytest.mark.parametrize("generators", [False, True])
@pytest.mark.parametrize(
    ("units", "demand", "dispatch", "words"),
    [
        # As in RTS-GMLC, the bus as a whole still generates, and the change is a small share.
        (
            [(1, 55, 55), (1, 55, 55), (2, 900, 900)],
            940,
            "slack",
            "g1 at bus 1, goes below 0, to -15",
        ),
        ([(1, 5, 55), (2, 900, 900)], 890, "slack", "bus 1 goes negative and absorbs 10"),
        ([(1, 5, 50), (2, 5, 50)], -20, "proportional", "below 0: g1 (to -10 MW), g2 (to -10 MW)"),
        ([(1, 50, 55), (1, 0, 55), (2, 900, 900)], 960, "slack", "5 MW above its maximum"),
        ([(1, -30, -30), (1, 50, 55), (2, 900, 900)], 930, "slack", "10 MW above its maximum"),
    ],
)
def test_a_unit_taken_out_of_its_range_is_named(units, demand, dispatch, words, generators):
    found = warnings_of(units, demand, dispatch=dispatch, generators=generators)
    assert sum(words in message for message in found) == 1
    assert sum("below 0" in x or "negative" in x or "maximum" in x for x in found) == 1


def test_a_unit_that_pumps_by_its_schedule_is_no_fault_of_the_dispatch():
    assert warnings_of([(1, 50, 100), (2, -20, 40), (2, -5, -10)], 26) == []
