"""The worst outages by covering, against solving every one."""

import json
import re
import warnings
from dataclasses import replace
from itertools import combinations
from random import Random
from unittest.mock import patch

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings, strategies as st

import power
import search
from geom import InputError, InputWarning
from power import Link, Network, Node
from power.model.elements import DcLine
from search.core.options import Options
from search.core.problem import Problem
from search.screening.settling.assess import Assessor, Job
from search.screening.worst import covering, ranking
from search.screening.worst.covering import Coverer, Pairs
from search.solver import Solver
from tests.support import DATA

NETWORK = power.load("pglib14", dispatch="proportional", rating_scale="0.6", reserve="10%")
COMMAND = ["screen", "pglib14", "--dispatch", "proportional", "--rating-scale", "0.6"]
COMMAND += ["--reserve", "10%", "--horizon", "1"]
STUDY = {"depth": 2, "horizon": 1, "worst": 5}
FEWER = settings(max_examples=settings().max_examples // 4)

seeds = st.integers(0, 10**9).map(Random)
pytestmark = pytest.mark.filterwarnings("ignore::geom.InputWarning")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.jsonl"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return search.screen(NETWORK, tmp_path_factory.mktemp("worst") / "out.jsonl", **STUDY)


def values(screening):
    return [result.value for result in screening.coverage().worst]


def random_problem(random):
    """A mesh with parallel circuits and radial branches, and each extension now and then."""

    def sometimes(share=0.25):
        return random.random() < share

    core, count = random.randint(2, 4), random.randint(5, 7)
    pairs = [(v, (v + 1) % core) for v in range(core)]
    pairs += [(random.randrange(v), v) for v in range(core, count)]
    pairs += [random.choice(pairs), tuple(random.sample(range(count), 2))]
    own = [-random.randint(0, 6) if sometimes(0.6) else random.randint(1, 9) for _ in range(count)]
    own[0] = max(-sum(own[1:]) + sometimes(), 1)
    has_floors, lines, p = sometimes(), [], list(own)
    if sometimes():
        sender, receiver = random.sample(range(count), 2)
        ends = {sender: -mpq(random.randint(2, 3)), receiver: mpq(2)}
        lines = [DcLine("dc", tuple((str(v), power) for v, power in ends.items()))]
        p = [x + ends.get(v, 0) for v, x in enumerate(own)]
    priorities = [0, "1/2", 1, 3] if sometimes() else [1]
    reserves = [0, 2, 6] if sometimes(0.6) else [0]
    nodes = [
        Node(v, x, random.choice(priorities), reserve=random.choice(reserves) * (min(x, u) >= 0))
        for v, (x, u) in enumerate(zip(p, own, strict=True))
    ]
    if has_floors:
        nodes = [
            replace(node, floor=mpq(u, 2)) if node.p == u > 0 and sometimes(0.6) else node
            for node, u in zip(nodes, own, strict=True)
        ]
    weights = [2, 3, 5, 4, "-7/11"] if sometimes(0.15) else [1, 2, 3]
    choices = weights, [3, 5, 8, 12, 20, None], [0, 0, 0, 1, -4] if sometimes() else [0]
    links = [Link(f"e{i}", *pair, *map(random.choice, choices)) for i, pair in enumerate(pairs)]
    options = {"horizon": 1, "margin": random.choice([0, 0, "1/10"])}
    options["reserve_cost"] = random.choice(["1/100", "1/100", 0, 2])
    if not has_floors and sometimes(0.4):
        options |= {"horizon": 2, "trip_cost": random.choice([0, 1])}
        options |= random.choice([{}, {"stage_weights": [1, 2]}, {"trip_at": "3/2"}])
        options["policy"] = random.choice(["optimal", "constant", "one-shot"])
    elif sometimes(0.15):
        options["switch"] = 1
    return Network(nodes, links, dc_lines=lines), options


@FEWER
@given(seeds)
def test_no_pair_is_covered_below_its_loss(random):
    """At limits just under the true losses, where a bound that is off by anything would show."""
    network, given_options = random_problem(random)
    options, singles = Options.checked(**given_options), [(link.id,) for link in network.links]
    singles += [("e0", "e1"), *((line.id,) for line in network.dc_lines)]
    if not ranking.can_cover(problem := Problem(network, options)):
        return
    solver, coverer = Solver(network, options), Coverer(Job(network, options), singles)
    for first in random.sample(range(len(singles)), 2):
        partners, losses = np.delete(np.arange(len(singles)), first), {}
        for second in partners.tolist():
            try:
                value = solver.solve({*singles[first], *singles[second]}).value
            except power.SingularNetworkError:
                value = None
            loss = mpq(10**6) if value is None else problem.full_value - value
            losses[min(first, second), max(first, second)] = loss
        for limit in {loss - mpq(1, 10**20) for loss in losses.values()}:
            with patch.object(covering, "_FEW", 0):
                left = dict(coverer.cover(Pairs(first, partners, limit)))
            assert {pair for pair, loss in losses.items() if loss > limit} <= left.keys()
            assert all(bound is None or bound >= losses[pair] for pair, bound in left.items())


@pytest.mark.parametrize(
    ("far", "links", "lines", "loss"),
    [
        # With no load behind it, the shifter's loop carries 3 on a link that is rated 2.
        ([Node("x"), Node("y", -4)], [("x", "y", 1, 2, 6), ("x", "y", 1, 9)], [], None),
        # The DC line stops, and the load that it fed has a link for only 1 of its 4.
        ([Node("x", -4), Node("y", 0)], [("town", "y", 1, 1)], [{"x": -4, "y": 4}], 3),
        # The unit cannot run as low as its island's load of 1, so it is shut down at a cost of 1.
        ([Node("x", 3, floor=2), Node("y", -1)], [("x", "y", 1, 9)], [], 2),
    ],
)
def test_what_lies_behind_a_bridge_cannot_always_just_go_dark(far, links, lines, loss):
    supply = Node("plant", 10 - sum(node.p for node in far), reserve=9)
    core = [*[("plant", "town")] * 3, ("town", "x"), ("plant", "mill"), ("mill", "town")]
    links = [*((*ends, 1, 50) for ends in core), *links]
    network = Network(
        [supply, Node("town", -10), Node("mill"), *far],
        [Link(f"e{k}", *link) for k, link in enumerate(links)],
        dc_lines=[DcLine("dc", tuple((v, mpq(x)) for v, x in own.items())) for own in lines],
    )
    options = Options.checked(1, reserve_cost=0)
    value = Solver(network, options).solve(["e0", "e3"]).value
    assert loss == (value and Problem(network, options).full_value - value)
    coverer = Coverer(Job(network, options), [(link.id,) for link in network.links])
    limit = mpq(99) if loss is None else loss - mpq(1, 100)
    with patch.object(covering, "_FEW", 0):
        assert [pair for pair, _ in coverer.cover(Pairs(0, np.array([1, 3]), limit))] == [(0, 3)]


def assert_same_as_solving_all(network, folder, count, **options):
    everything = search.screen(network, folder / "all.jsonl", **options)
    found = search.screen(network, folder / "worst.jsonl", worst=count, **options)
    coverage, lines = found.coverage(), {r.index: r for r in everything.summaries()}
    ranked = sorted(lines.values(), key=coverage.severity, reverse=True)
    assert values(found) == [result.value for result in ranked[:count]]
    assert coverage.covered + coverage.solved == found.planned == everything.planned
    assert coverage.is_proved == (not everything.counts()["error"])
    for result in found.summaries():
        assert result.record == lines.pop(result.index).record
    assert all(coverage.given_up(result) <= coverage.bound for result in lines.values())
    return coverage


@FEWER
@given(random=seeds)
def test_the_worst_are_those_of_solving_every_pair(tmp_path_factory, random):
    network, options = random_problem(random)
    folder, depth = tmp_path_factory.mktemp("random"), random.choice([1, 2, 2, 2])
    with patch.object(ranking, "_LEAST_SEEDS", 0), patch.object(covering, "_FEW", 0):
        assert_same_as_solving_all(
            network, folder, random.choice([1, 3, 99]), depth=depth, **options
        )


@pytest.mark.parametrize(("reserve", "horizon"), [(None, 2), ("10%", 1)])
def test_an_embedded_grid(tmp_path, reserve, horizon):
    """The benchmarks do the same for the larger ones."""
    network = power.load("pglib14", dispatch="proportional", rating_scale="0.8", reserve=reserve)
    coverage = assert_same_as_solving_all(network, tmp_path, 10, depth=2, horizon=horizon)
    assert coverage.solved < coverage.covered / 4


def test_few_pairs_need_a_plan_of_their_own():
    """On a grid with bridges, generators and more links than an influence keeps."""
    network = power.load("pglib118", dispatch="proportional", reserve="10%")
    singles = [(link.id,) for link in network.links]
    coverer = Coverer(Job(network, Options.checked(1)), singles)
    with patch.object(Coverer, "_bound", autospec=True, side_effect=Coverer._bound) as bound:
        for first in (20, 133, 200):
            coverer.cover(Pairs(first, np.delete(np.arange(len(singles)), first), mpq(800)))
    assert 0 < bound.call_count < len(singles) / 2


def test_the_pairs_of_a_list(out):
    listed = {"North": ["e1", "e2"], "Unit": ["g2"], "Bus": ["bus:9"], "Tie": ["e7"], "None": []}
    listed["South"] = ["e7", "e10"]
    with pytest.warns(InputWarning, match="1 of the listed outages take nothing out"):
        found = search.screen(NETWORK, out, outages=listed, depth=2, worst=3, horizon=1)
    del listed["None"]
    value = {
        f"{a} + {b}": search.solve(NETWORK.without(listed[a] + listed[b]), 1).value
        for a, b in combinations(listed, 2)
    }
    coverage = found.coverage()
    assert (found.planned, values(found)) == (10, sorted(value.values())[:3])
    assert all(value[result.name] == result.value for result in found.worst(3))
    assert coverage.recurring["North"] == 3
    alone = search.screen(NETWORK, out.with_name("alone"), outages=listed, worst=1, horizon=1)
    assert [result.name for result in alone.worst()] == ["North"]


def test_a_list_with_a_load_and_with_what_cannot_be_modelled(cascade, out):
    folder = DATA / "exchange"
    text = (folder / "load.con").read_text().rstrip().removesuffix("END")
    (listed := out.with_name("list.con")).write_text(text + (folder / "unknown.con").read_text())
    command = "screen", folder / "plain.raw", "--outages", listed, "--horizon", 1
    _, text, err = cascade(*command, "--worst", 1, "--out", out)
    assert ("Not ranked" in text, "covering takes no load or tie" in err) == (True, True)
    cascade(*command, "--out", everything := out.with_name("all"))
    least = min(r.value for r in search.read_screening(everything) if r.value is not None)
    assert values(search.read_screening(out)) == [least]


def test_what_a_pair_loses_beyond_its_single_outages(finished):
    coverage = finished.coverage()
    assert coverage.interactions
    for result, loss, alone in coverage.interactions:
        own = (search.solve(NETWORK.without([id]), 1).value for id in result.outage)
        assert alone == tuple(coverage.full_value - value for value in own)
        assert loss > sum(alone)


def test_a_run_that_is_killed_anywhere_resumes(finished, out):
    lines = finished.path.read_bytes().splitlines(keepends=True)
    notes = [k for k, line in enumerate(lines) if line.startswith(b'{"covering"')]
    shown = []
    for count in (2, notes[0], notes[1] + 1, notes[-1]):
        out.write_bytes(b"".join(lines[:count]) + lines[count][:20])
        assert not search.read_screening(out).coverage().is_proved
        shown.clear()
        again = search.screen(NETWORK, out, **STUDY, progress=lambda *now: shown.append(now))
        assert (values(again), again.coverage().is_proved) == (values(finished), True)
        assert (shown == sorted(shown), shown[-1]) == (True, (300, 300))
        assert len({result.index for result in again}) == again.coverage().solved
    whole = out.read_bytes()
    with patch.object(Coverer, "cover", None), patch.object(Coverer, "assess", None):
        search.screen(NETWORK, out, **STUDY)
    with pytest.raises(InputError, match=r"other options \(worst 5, not 6\)"):
        search.screen(NETWORK, out, **STUDY | {"worst": 6})
    assert out.read_bytes() == whole


@pytest.mark.parametrize("note", ["7", '{"done": "many"}', '{"order": [0, 0]}', '{"new": 1}'])
def test_a_damaged_note_is_named(finished, out, note):
    out.write_text(f'{finished.path.read_text().splitlines()[0]}\n{{"covering": {note}}}\n')
    with pytest.raises(InputError, match=re.escape(str(out))):
        search.screen(NETWORK, out, **STUDY)


def test_a_stored_ranking_opens():
    coverage = search.read_screening(DATA / "formats" / "screening-4-worst.jsonl").coverage()
    assert (coverage.is_proved, coverage.covered + coverage.solved) == (True, 10)
    assert [coverage.given_up(result) for result in coverage.worst] == [mpq(11, 4), mpq(5, 2)]


def test_a_stopped_run_says_that_it_is_not_proved(cascade, out, tmp_path):
    with patch.object(ranking.Ranking, "_ordered", side_effect=KeyboardInterrupt):
        status, _, err = cascade(*COMMAND, "--depth", 2, "--worst", 5, "--out", out)
    assert (status, "the ranking is not proved" in err) == (130, True)
    pytest.importorskip("matplotlib")
    search.write_report(search.read_screening(out), page := tmp_path / "page.html")
    assert "not proved: the run was stopped" in page.read_text()


def test_a_time_limit_or_an_error_leaves_the_ranking_unproved(cascade, out):
    flags = "--depth", 1, "--worst", 2
    assert "not proved" in cascade(*COMMAND, *flags, "--time-limit", 0, "--out", out)[1]
    with patch.object(Assessor, "_record", side_effect=ValueError("odd")):
        found = cascade.json(*COMMAND, *flags, "--out", out.with_name("errors"))["coverage"]
    assert (found["proved"], found["covered"], found["undecided"]) == (False, 0, 25)


def test_the_proportional_policy_is_solved_one_by_one(tmp_path):
    network = power.load("triangle")
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        coverage = assert_same_as_solving_all(network, tmp_path, 2, depth=2, policy="proportional")
    assert any("solves the outages one by one" in str(warning.message) for warning in seen)
    assert (coverage.covered, coverage.is_proved) == (0, True)


def test_the_summary_on_workers(cascade, finished, out):
    flags = [*COMMAND, "--depth", 2, "--worst", 5, "--out", out, "--workers", 2]
    document, coverage = cascade.json(*flags), finished.coverage()
    assert [mpq(x["given_up"]) for x in document["worst"]] == [
        *map(coverage.given_up, coverage.worst)
    ]
    assert mpq(document["coverage"]["bound"]) == coverage.given_up(coverage.worst[-1])
    text = cascade(*flags)[1]
    assert re.search(r"Ranking +proved\nCovered +\d+ pairs; none gives up more than \d", text)
    assert re.search(r"Recurring +g1 \(1\) in 4, e1 \(1-2\) in 2", text)
    assert "The 5 worst pairs" in text
    assert "beyond the sum of their single outages" in text
    assert json.loads(out.read_text().splitlines()[0])["version"] == 4


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--depth 2 --worst 0", "from 1 up"),
        ("--depth 2 --worst 3 --sample 10", "--sample"),
        ("--depth 3 --worst 3", "depth of 1 or 2"),
        ("--worst 3", "--depth or --outages"),
        ("--depth 1 --worst 3 --ac", "does not take --ac"),
    ],
)
def test_what_it_refuses(cascade, out, flags, words):
    assert words in cascade.refuses(*COMMAND, *flags.split(), "--out", out)
    assert not out.exists()
