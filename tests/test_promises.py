"""Programs written for the release keep working, and files stored with it still open."""

import gzip
import json
import pickle

import pytest

import power
import search
from tests.interface import describe
from tests.power.stored import networks
from tests.support import DATA

STORED = DATA / "formats"


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("interface"))
        return json.loads(json.dumps(describe()))


@pytest.fixture(params=["e796114", "9d2d6dd", "fc25522"])
def released(request):
    return json.loads((DATA / f"released-{request.param}.json").read_text())


def accepts(new, old):
    """Whether every call that the old parameters took still works."""
    for place, (name, kind, is_optional) in enumerate(old):
        is_by_position = kind.startswith("POSITIONAL")
        found = new[place : place + 1] if is_by_position else [own for own in new if own[0] == name]
        if not any(
            (own[0] == name or kind == "POSITIONAL_ONLY")
            and own[1] in (kind, "POSITIONAL_OR_KEYWORD")
            and own[2] >= is_optional
            for own in found
        ):
            return False
    return sum(not own[2] for own in new) <= sum(not own[2] for own in old)


def test_every_name_and_parameter_is_still_accepted(today, released):
    assert released["names"].keys() - today["names"].keys() == set()
    changed = [
        name
        for name, old in released["names"].items()
        if old is not None and not accepts(today["names"][name] or [], old)
    ]
    assert changed == []


def test_every_flag_is_still_accepted(today, released):
    assert {
        flag: (own[0], own[1] <= required, set(own[2]) >= set(choices))
        for flag, (_, required, choices) in released["flags"].items()
        if (own := today["flags"].get(flag))
    } == {flag: (count, True, True) for flag, (count, _, _) in released["flags"].items()}


def test_every_json_key_is_still_printed(today, released):
    for line, keys in released["keys"].items():
        assert set(keys) - set(today["keys"][line]) == set(), line


@pytest.mark.filterwarnings("ignore::geom.InputWarning")
def test_stored_files_of_version_1_still_open(cascade, tmp_path):
    network = power.load(STORED / "network-1.json")
    assert network == power.load(
        "pglib14", dispatch="proportional", rating_scale="0.4", outage=["e9"]
    )
    assert network.schedule == power.load("pglib14", dispatch="proportional").schedule
    for name, checked in (
        ("solution-1.json", "feasibility only"),
        ("certificate-1.json", "optimality"),
    ):
        assert (
            cascade.json("verify", STORED / "network-1.json", STORED / name)["checked"] == checked
        )
        assert cascade.json("simulate", STORED / "network-1.json", "--controls", STORED / name)[
            "feasible"
        ]
    stored = (STORED / "screening-1.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "out.jsonl").write_text("".join(stored[:-1]))
    resumed = search.screen(network, tmp_path / "out.jsonl", depth=1, sample=3, horizon=2)
    assert [r.loss for r in resumed] == [
        r.loss for r in search.read_screening(STORED / "screening-1.jsonl")
    ]


def test_a_stored_certificate_of_version_2_verifies():
    network = power.load(STORED / "network-1.json")
    verdict = search.verify(network, json.loads((STORED / "certificate-2.json").read_text()))
    assert (verdict.optimal, str(verdict.margin), verdict.horizon) == (True, "1/50", 2)


def test_a_stored_certificate_of_version_3_verifies():
    network = power.load(STORED / "network-3.json", rating_scale="0.08", outage=["g4"])
    verdict = search.verify(network, json.loads((STORED / "certificate-3.json").read_text()))
    assert (verdict.optimal, str(verdict.trip_cost), str(verdict.reserve_cost)) == (
        True,
        "1",
        "1/50",
    )


def test_a_stored_screening_of_version_2_opens():
    network, results = power.load(STORED / "network-1.json"), STORED / "screening-2.jsonl"
    losses = {result.outage: result.loss for result in search.read_screening(results)}
    assert len(losses) == 3
    assert losses == {lost: search.solve(network.without(lost), 2).shed for lost in losses}


@pytest.mark.filterwarnings("ignore::geom.InputWarning")
def test_a_stored_screening_of_version_3_opens():
    network = power.load(STORED / "network-1.json", rating_scale=2, reserve="10%")
    results = list(search.read_screening(STORED / "screening-3.jsonl"))
    assert [result.name for result in results] == ["Unit 2", "Storm", "Substation 8"]
    for result in results:
        after = network.without(result.outage)
        plan = power.simulate(after, [stage["control"] for stage in result.record["stages"]])
        assert (plan.feasible, plan.raised, plan.lost) == (True, result.raised, result.loss)
    assert any(result.raised for result in results)


@pytest.mark.filterwarnings("ignore::geom.InputWarning")
@pytest.mark.parametrize(("release", "count"), [("e796114", 3), ("9d2d6dd", 4), ("fc25522", 6)])
def test_pickled_networks_open(release, count):
    stored = pickle.loads(gzip.decompress((STORED / f"power-{release}.pickle.gz").read_bytes()))
    assert len(stored) == count
    for name, network in stored.items():
        ours, again = networks()[name], pickle.loads(pickle.dumps(network))
        assert network == again == ours, name
        assert (network.fingerprint, network.schedule) == (ours.fingerprint, ours.schedule)
        assert power.Network.from_dict(network.to_dict()) == ours
        assert search.solve(network, 1).value == search.solve(ours, 1).value
