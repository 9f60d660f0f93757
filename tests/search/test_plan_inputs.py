"""Lists of switchable links and tables of actions, as people save and edit them."""

import json

import pytest
from gmpy2 import mpq

import power
import search
from power.model.elements import DcLine
from tests.networks import network_of

GRID = "pglib14", "--dispatch", "proportional", "--switch", 1
HEADER = "stage,action,id,amount,setpoint\n"


@pytest.fixture
def saved(tmp_path):
    def save(network):
        power.save(network, path := tmp_path / "grid.json")
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        '"e3"\r\n"e5"\r\n',
        "sep=;\ne3;e5;\n",
        "Link,\ne3,\n,\ne5,\n",
        "e3\te5",
        "e3 2-5",
        "# breakers\ne3  # new\ne5\n",
    ],
)
def test_a_file_of_switchable_links_is_read_like_a_list_of_outages(cascade, tmp_path, text):
    (path := tmp_path / "links.csv").write_text(text)
    assert cascade.json("solve", *GRID, "--switchable", path)["switchable"] == ["e3", "e5"]


def test_a_file_of_switchable_links_takes_the_encoding(cascade, saved, tmp_path):
    links = [power.Link(id, 1, 2, 1, 5) for id in ("север", "юг")]
    grid = saved(power.Network([power.Node(1, 1), power.Node(2, -1)], links))
    (path := tmp_path / "links.txt").write_text("юг", "cp1251")
    flags = "--switch", 1, "--switchable", path, "--encoding", "cp1251"
    assert cascade.json("solve", grid, *flags)["switchable"] == ["юг"]


def test_a_missing_or_empty_file_of_switchable_links_is_refused(cascade, tmp_path):
    path = tmp_path / "links.txt"
    assert cascade.refuses("solve", *GRID, "--switchable", path).startswith(f"error: {path}: ")
    path.write_text("id\n")
    assert "lists no link" in cascade.refuses("solve", *GRID, "--switchable", path)


def test_a_switchable_bus_leaves_its_generators_alone():
    network = power.load("pglib14", dispatch="proportional", ramp="10%")
    solution = search.solve(network, switch=1, switchable="bus:2")
    assert solution.options.switchable == ("e1", "e3", "e4", "e5")


def test_a_plan_without_actions_is_carried_out(cascade, saved, tmp_path):
    grid, table = saved(network_of([1, -1], [(1, 2, 1, 2)])), tmp_path / "actions.csv"
    cascade("solve", grid, "--actions", table)
    assert len(table.read_text().splitlines()) == 1
    assert cascade.json("simulate", grid, "--controls", table)["feasible"] is True


def test_no_plan_is_not_written_as_no_action(cascade, saved, tmp_path):
    links = [power.Link("a", 1, 2, 1, 1, shift=9), power.Link("b", 1, 2, 1, 1)]
    grid = saved(power.Network([power.Node(1, 1), power.Node(2, -1)], links))
    status, _, err = cascade(
        "solve", grid, "--horizon", 1, "--actions", table := tmp_path / "a.csv"
    )
    assert (status, table.exists()) == (2, False)
    assert "there is no plan" in err


def test_actions_that_count_on_a_trip_are_not_called_infeasible(cascade, saved, tmp_path):
    grid = saved(network_of([7, -7], [(1, 2, 1, 1), (1, 2, 1, 6)]))
    (table := tmp_path / "actions.csv").write_text(HEADER + "0,shed,2,1,-6\n")
    assert cascade.json("simulate", grid, "--controls", table)["feasible"] is None
    assert "after its last action: e1" in cascade("simulate", grid, "--controls", table)[1]


def test_an_edit_that_contradicts_an_actions_setpoint_is_named(cascade, saved, tmp_path):
    nodes = [power.Node(1, 4, reserve=2), power.Node(2, -7)]
    grid, table = saved(power.Network(nodes, [power.Link("a", 1, 2, 1, 9)])), tmp_path / "a.csv"
    table.write_text(HEADER + "0,raise,1,2,6\n0,shed,2,3,-6\n")
    _, out, err = cascade("simulate", grid, "--controls", table, "--json")
    assert "'amount' does not match 'setpoint', which is what counts, in line 3\n" in err
    assert json.loads(out)["stages"][0]["control"] == {"1": "6", "2": "-6"}
    table.write_text(HEADER + "0,shut down,1,1,3\n")
    assert "setpoint must be 0" in cascade.refuses("simulate", grid, "--controls", table)


@pytest.mark.parametrize("command", ["solve", "simulate"])
def test_a_doubtful_trip_threshold_warns_once(cascade, command):
    assert cascade(command, "triangle", "--trip-at", 120)[2].count("write 120%") == 1
    assert "percentage" not in cascade(command, "triangle", "--trip-at", "12000%")[2]


def test_a_floor_that_a_saved_network_cannot_keep_is_named(cascade, saved, tmp_path):
    """The unit at node 1 falls from 6 to 4, all of which the DC line draws."""
    nodes = [power.Node(1, 2, floor=2), power.Node(2, -6), power.Node(3, 4)]
    links = [power.Link("a", 1, 2, 1, 1), power.Link("b", 3, 2, 1, 9)]
    line = DcLine("cable", (("1", mpq(-4)), ("3", mpq(4))))
    grid = saved(power.Network(nodes, links, dc_lines=(line,)))
    status, _, err = cascade("solve", grid, "--outage", "a", "--save", tmp_path / "after.json")
    assert status == 0
    assert "cannot keep the floor of 1 " in err
