"""PyPSA's networks and files, against its own linear power flow."""

import csv
import shutil
from functools import cache
from random import Random

import pandas
import pypsa
import pytest

import power
from geom import InputError, InputWarning
from tests.power.sheets import CHANGES

pytestmark = pytest.mark.filterwarnings("ignore")

pypsa.options.general.allow_network_requests = False


@cache
def with_every_element(seed):
    random, n = Random(seed), pypsa.Network()
    n.set_snapshots(pandas.date_range("2026-01-05", periods=2, freq="h"))

    def sizes(count):
        return [round(random.uniform(1, 9), 4) for _ in range(count)]

    def series(names):
        return pandas.DataFrame([sizes(len(names)) for _ in n.snapshots], n.snapshots, names)

    def buses(count):
        return random.choices("ABCDE", k=count)

    n.add("Bus", list("ABCDEFG"), v_nom=[380, 380, 380, 220, 220, 110, 110])
    n.add("Bus", ["P", "Q", "R", "Heat"], v_nom=400, carrier=["DC", "DC", "DC", "heat"])
    pairs = ["AB", "BC", "AC", "DE", "FG", "PQ", "QR", "PR"]
    ends = {"bus0": [a for a, _ in pairs], "bus1": [b for _, b in pairs]}
    n.add("Line", pairs, **ends, x=sizes(8), r=sizes(8), s_nom=50, s_max_pu=0.7)
    n.add("Line", "typed", bus0="A", bus1="B", type="Al/St 240/40 4-bundle 380.0", length=20)
    n.add("Line", "idle", bus0="A", bus1="C", x=1, active=False)
    settings = {"x": 0.1, "s_nom": 500, "tap_ratio": 1.05, "phase_shift": sizes(2), "b": [0, 0.02]}
    n.add("Transformer", ["AD", "CE"], bus0=["A", "C"], bus1=["D", "E"], **settings)
    n.add("Generator", ["g0", "g1"], bus=buses(2), p_set=series(["g0", "g1"]), p_nom=20)
    n.add("Generator", ["slack", "own"], bus=[*buses(1), "G"], control=["Slack", "PQ"], p_nom=90)
    n.add("Generator", "retired", bus="B", p_set=40, active=False)
    n.add("Load", list("klmn"), bus=[*buses(3), "F"], p_set=3 * series(list("klmn")))
    n.add("Load", "warmth", bus="Heat", p_set=7)
    n.add("StorageUnit", "battery", bus=buses(1)[0], p_set=sizes(1)[0] - 5)
    n.add("Store", "tank", bus=buses(1)[0], p_set=sizes(1)[0] - 5)
    n.add("ShuntImpedance", "shunt", bus="D", g=sizes(1)[0] / 1e5)
    n.add("Link", "hvdc", bus0="B", bus1="F", p_set=sizes(1)[0], efficiency=0.97)
    n.add("Link", ["in", "out"], bus0=["A", "Q"], bus1=["P", "E"], p_set=6)
    n.add("Link", "pump", bus0="C", bus1="Heat", bus2="G", p_set=2, efficiency=3, efficiency2=0.25)
    if hasattr(n, "processes"):
        n.add("Process", "mill", bus0="D", bus1="G", p_set=3, rate0=-1, rate1=0.5)
    return n


@pytest.mark.parametrize("seed", range(2))
def test_flows_equal_lpf(seed):
    n = with_every_element(seed).copy()
    with pytest.warns(InputWarning, match="other carriers are left out, with 7 MW of load: Heat"):
        networks = power.from_pypsa(n), power.from_pypsa(n, snapshot="2026-01-05 01:00")
    n.lpf()
    for network, snapshot in zip(networks, n.snapshots, strict=True):
        expected = {**n.lines_t.p0.loc[snapshot], **n.transformers_t.p0.loc[snapshot]}
        expected.pop("idle", None)
        flows = {id: float(flow) for id, flow in power.flows(network).items()}
        assert flows == pytest.approx(expected, abs=1e-7)
    assert [networks[0].find_link(id).capacity for id in ("AB", "typed")] == [35, None]


def test_errors_use_the_networks_names():
    n = with_every_element(0).copy()
    with pytest.raises(InputError, match="no snapshot 'noon'"):
        power.from_pypsa(n, snapshot="noon")
    n.lines.loc["BC", "bus1"] = "Z"
    with pytest.raises(InputError, match=r"^line:BC: bus1: unknown bus 'Z'"):
        power.from_pypsa(n)


def test_an_optimised_network_over_several_periods():
    n = pypsa.Network(snapshots=[0, 1])
    n.add("Bus", ["1", "2"])
    n.add("Line", "0", bus0="1", bus1="2", x=1, s_nom=60)
    n.add("Transformer", "0", bus0="1", bus1="2", x=9, s_nom=9)
    n.add("Generator", ["a", "b"], bus=["1", "2"], p_nom=30, marginal_cost=[9, 1])
    n.add("Load", "town", bus="2", p_set=[40, 44])
    n.investment_periods = [2030, 2040]
    n.optimize(multi_investment_periods=True, log_to_console=False)
    with pytest.warns(InputWarning, match="30 MW of solved generation have no p_set"):
        power.from_pypsa(n)
    n.optimize.fix_optimal_dispatch()
    assert power.flows(power.from_pypsa(n, snapshot=3)) == {"line:0": 7, "transformer:0": 7}


def test_solved_links_and_storage_without_a_p_set_are_named():
    n = pypsa.Network()
    n.add("Bus", ["1", "2"])
    n.add("Line", "pair", bus0="1", bus1="2", x=1, s_nom=60, num_parallel=2)
    n.add("Generator", "a", bus="1", p_nom=90, p_min_pu=0.2, control="Slack", marginal_cost=9)
    n.add("Link", "hvdc", bus0="1", bus1="2", p_nom=40, marginal_cost=1)
    n.add("StorageUnit", "battery", bus="2", p_nom=5, state_of_charge_initial=5)
    n.add("Store", "tank", bus="2", e_nom=3, e_initial=3)
    n.add("Load", "town", bus="2", p_set=88)
    n.optimize(log_to_console=False)
    named = r"link:hvdc \(20 MW\), storage_unit:battery \(5 MW\), store:tank \(3 MW\) are not"
    with pytest.warns(InputWarning, match=named):
        power.from_pypsa(n)
    n.optimize.fix_optimal_dispatch()
    with pytest.warns(InputWarning, match=r"go out together: line:pair \(2 circuits\)") as warned:
        network = power.from_pypsa(n)
    assert not any("p_set" in str(own.message) for own in warned)
    assert (power.flows(network), network.generators[0].minimum) == ({"pair": 60}, 18)


def test_columns_of_the_users_own(tmp_path):
    tables = {
        "buses": "name,v_nom,rating_agency\n1,110,AA\n2,110,B",
        "lines": "name,bus0,bus1,x,effective_from,business\nL,1,2,1,May,north",
        "links": "name,bus0,bus1,p_set,efficiency,efficiency_source,rated_by\nD,1,2,4,0.5,guess,us",
        "generators": "name,bus,control,rate2\nG,1,Slack,high",
        "loads": "name,bus,p_set,rate_class\ntown,2,10,homes",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert power.flows(power.load(tmp_path)) == {"L": 8}


def typed(cell):
    """As a spreadsheet would hold it."""
    try:
        return float(cell) if "." in cell else cell
    except ValueError:
        return cell


def test_files(cascade, tmp_path):
    n, folder = with_every_element(1), tmp_path / "grid"
    expected = power.from_pypsa(n, snapshot=1)
    n.export_to_netcdf(tmp_path / "grid.nc")
    n.export_to_csv_folder(folder)
    assert power.load(tmp_path / "grid.nc", snapshot=1) == expected
    cascade.json("convert", folder, tmp_path / "grid.json", "--snapshot", 1)
    assert power.load(tmp_path / "grid.json") == expected
    assert "already uses" in cascade.refuses("flow", folder, "--csv", folder / "lines.csv")
    for path in shutil.copytree(folder, tmp_path / "edited").glob("*.csv"):
        rows = [list(map(typed, row)) for row in csv.reader(path.read_text().splitlines())]
        for name in ("capitals", "decimal commas", "empty rows", "title"):
            if name != "capitals" or "-" not in path.name:  # a time series is headed by names
                rows = CHANGES[name](rows)
        with path.open("w", encoding="utf-8-sig") as stream:
            csv.writer(stream, delimiter=";").writerows(rows)
    assert power.load(tmp_path / "edited", snapshot=1) == expected
