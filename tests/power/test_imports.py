"""Ordinary files that once gave power from nowhere, a wrong rating, or a refusal."""

import shutil
from dataclasses import replace

import pandapower as pp
import pypsa
import pytest
from gmpy2 import mpq

import power
import search
from geom import InputError, InputWarning
from power import Link, Network, Node
from power.model.elements import DcLine
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore")

pypsa.options.general.allow_network_requests = False


def net_with(buses, lines, loads, **settings):
    net = pp.create_empty_network()
    pp.create_buses(net, len(buses), buses)
    pp.create_ext_grid(net, 0)
    for a, b in lines:
        pp.create_line_from_parameters(net, a, b, 10, 0.1, 0.4, 0, 0.5, **settings)
    for bus, load in loads.items():
        pp.create_load(net, bus, load)
    return net


def pandapower_nets():
    ring, loads = [(0, 1), (1, 2), (2, 3), (3, 0)], {1: 30, 2: 50}
    nets = {
        "over-pmax": net_with([110] * 2, ring[:1], {1: 50}),
        "hvdc-feed": net_with([110] * 4, ring[::2], {3: 60}),
        "nminus1": net_with([110] * 4, ring, loads, max_loading_percent=60),
        "switch-rating": net_with([110] * 5, [(4, 1), *ring[1:]], loads),
        "trafo-voltage": net_with([110, 20], [], {1: 24.5}),
        "impedance": net_with([110] * 4, ring[:3], loads),
        "double-circuit": net_with([110] * 2, ring[:1], {1: 80}, parallel=2),
        "fused": net_with([110] * 6, [*ring[:2], (4, 3), (3, 0)], loads | {5: 40}),
        "nan-shift": net_with([110, 20], [], {1: 20}),
    }
    nets["over-pmax"].ext_grid["in_service"] = False
    pp.create_gen(nets["over-pmax"], 0, 10, slack=True, max_p_mw=10)
    pp.create_gen(nets["hvdc-feed"], 3, 0, slack=True, max_p_mw=0)
    pp.create_dcline(nets["hvdc-feed"], 1, 2, 60, 0, 0, 1, 1)
    nets["nminus1"].line["max_loading_percent_nminus1"] = 100.0
    pp.create_switch(nets["switch-rating"], 0, 4, "b", z_ohm=0.1, in_ka=0.1)
    for name in ("trafo-voltage", "nan-shift"):
        pp.create_transformer_from_parameters(nets[name], 0, 1, 25, 115, 21, 0.3, 12, 0, 0)
    nets["nan-shift"].trafo["shift_degree"] = float("nan")
    pp.create_impedance(nets["impedance"], 3, 0, 0.001, 0.01, 30)
    pp.create_switches(nets["fused"], [2, 4], [4, 5], "b")
    return nets


def triangle(buses="ABC"):
    n, (a, b, c) = pypsa.Network(), buses
    n.add("Bus", [a, b, c], v_nom=380)
    n.add("Line", ["AB", "BC", "AC"], bus0=[a, b, a], bus1=[b, c, c], x=10, s_nom=100)
    n.add("Generator", "g", bus=a, p_nom=200, control="Slack")
    n.add("Load", "d", bus=c, p_set=120)
    return n


def pypsa_networks():
    found = {name: triangle() for name in ("shedding-gens", "retired", "build-year")}
    found["shedding-gens"].add("Generator", "C x", bus="C", p_nom=1e9, sign=1e-3, carrier="load")
    found["shedding-gens"].add("Generator", "B x", bus="B", p_nom=1e6, marginal_cost=9000)
    found["retired"].add("Generator", "old", bus="C", p_nom=200, p_nom_extendable=True)
    found["retired"].generators["p_nom_opt"] = [200.0, 0.0]
    found["build-year"].investment_periods = [2020, 2030]
    found["build-year"].add("Line", "AC2", bus0="A", bus1="C", x=10, s_nom=100, build_year=2030)
    found["ids"] = triangle(["001", "002", "003"])
    n = found["dc-noise"] = pypsa.Network()
    n.add("Bus", list("ABab"), v_nom=380, carrier=["AC", "AC", "DC", "DC"])
    n.add("Generator", ["g", "h"], bus=["A", "B"], p_nom=99)
    n.add("Line", "ab", bus0="a", bus1="b", r=1, s_nom=100)
    n.add("Link", ["in", "out"], bus0=["A", "b"], bus1=["a", "B"], p_set=[49.9999999997, 50])
    n.add("Load", "d", bus="B", p_set=50)
    return found


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = shutil.copytree(DATA / "imports", tmp_path_factory.mktemp("built") / "imports")
    for name, net in pandapower_nets().items():
        pp.to_json(net, str(folder / f"pp-{name}.json"))
    for name, network in pypsa_networks().items():
        network.export_to_csv_folder(folder / f"psa-{name}")
    return folder


ROWS = {
    "solve town-gen-out.m --rating-scale 10 --dispatch proportional": "Served 150 of 200 MW",
    "flow town-gen-out.m --dispatch proportional": "stop at their maximum, 150 MW",
    "solve town-gen-out.m --rating-scale 10": "slack, g1 at bus 1, gives 200 MW, which is 50 MW",
    "solve pp-over-pmax.json": "the slack, gen:0 at bus 0, gives 50 MW, which is 40 MW above",
    "solve pp-hvdc-feed.json --outage line:0": "Served 0 of 60 MW",
    "solve psa-shedding-gens --dispatch proportional --outage AC": "Served 100 of 120 MW",
    "flow psa-retired --dispatch proportional": "AB A B 40 100 40 BC B C 40 100 40 AC A C 80",
    "flow psa-build-year --snapshot 0": "AB A B 40 100 40 BC B C 40 100 40 AC A C 80",
    "flow psa-build-year --snapshot 1": "AC2 A C 48",
    "solve psa-dc-noise": "Served 50 of 50 MW",
    "flow psa-dc-noise": "ab a b 50",
    "flow psa-ids": " 002 003 ",
    "solve pp-nminus1.json --outage line:0 --horizon 1 --rating B": "Served 80 of 80 MW",
    "flow pp-nminus1.json": "emergency ratings (max_loading_percent_nminus1",
    "solve town-rateB-partial.m --outage 1-3 --rating B": "on links with a rating A: e5, e6",
    "flow town-rateB-partial.m": "(RATE_B, above rating A on 5 of the links) are not in use",
    "flow pp-switch-rating.json": "switch:0 0 4 47.3676 19.0526 248.6",
    "flow pp-trafo-voltage.json": "trafo:0 0 1 24.5 23.8095 102.9",
    "flow pp-impedance.json": "sn_mva is taken as the limit",
    "flow pp-double-circuit.json": "go out together: line:0 (2 circuits)",
    "solve pp-fused.json --priorities prio-fused.csv --outage line:0": "weighted by priority",
    "flow pp-nan-shift.json": "trafo:0: shift_degree is missing",
}


@pytest.mark.parametrize(("line", "words"), ROWS.items(), ids=list(ROWS))
def test_ordinary_files(cascade, monkeypatch, built, line, words):
    monkeypatch.chdir(built)
    status, out, err = cascade(*line.split())
    assert words in " ".join((err + out).split())
    assert status == 2 * ("nan-shift" in line)


def test_a_load_beside_a_generator_is_shed_on_its_own():
    tables = {"source": DATA / "imports/own-load.csv", "nodes": DATA / "imports/own-load-nodes.csv"}
    control = (
        search.solve(power.load(**tables, outage=["Plant-Mill"], generators=True))
        .stages[-1]
        .control
    )
    assert (control["Hospital"], control["Mill"]) == (-50, 0)


def test_pypsa_ids_stay_text_and_a_generator_may_share_its_name(tmp_path):
    n = triangle(["NA", "1.50", "null"])
    n.add("Generator", ["NA", "AB"], bus="NA", p_nom=9)
    n.loads_t.p_set["d"] = 30.0
    n.export_to_csv_folder(tmp_path / "grid")
    n.export_to_netcdf(tmp_path / "grid.nc")
    for source in ("grid", "grid.nc"):
        network = power.load(tmp_path / source, outage=["generator:AB"])
        ids = ["NA", "1.50", "null", "g", "generator:NA", "generator:AB"]
        assert ([node.id for node in network.nodes], network.demand) == (ids, 30)
        assert [link.id for link in network.outage] == ["generator:AB"]


def test_zero_reactance_joins_buses_in_every_source(tmp_path):
    bus = [[1, 1, 0, 0, 0], [2, 1, 0, 0, 0], [3, 1, 120, 0, 0], [4, 3, 0, 0, 0]]
    ends = [(1, 2, 1), (2, 3, 1), (4, 3, 1), (1, 4, 0)]
    branch = [[a, b, 0, x, 0, 100, 0, 0, 0, 0, 1] for a, b, x in ends]
    case = {"baseMVA": 100, "bus": bus, "gen": [[4, 0, 0, 0, 0, 1, 100, 1, 200]], "branch": branch}
    n = triangle()
    n.add("Bus", "D", v_nom=380)
    n.add("Line", "AD", bus0="A", bus1="D", s_nom=100)
    n.lines.loc["AC", "bus0"] = "D"
    net = net_with([110] * 4, [(a - 1, b - 1) for a, b, _ in ends], {2: 120})
    net.line.loc[3, "x_ohm_per_km"] = 0
    (tmp_path / "nodes.csv").write_text("id,p\n1,0\n2,0\n3,-120\n4,120\n")
    (tmp_path / "links.csv").write_text(
        "from,to,x,cap\n" + "".join(f"{a},{b},{x},9\n" for a, b, x in ends)
    )
    for read in (
        lambda: power.from_pypower(case),
        lambda: power.from_pypsa(n),
        lambda: power.from_pandapower(net),
        lambda: power.load(tmp_path / "links.csv", nodes=tmp_path / "nodes.csv"),
    ):
        with pytest.warns(
            InputWarning, match=r"joins buses into one node: .*its rating of .* is lost"
        ):
            network = read()
        assert (len(network.nodes), list(power.flows(network).values())) == (3, [40, 40, 80])


def test_a_rounding_error_in_a_table_does_not_stop_a_flow():
    network = Network((Node(1, "49.9999999997"), Node(2, -50)), (Link("a", 1, 2, 1),))
    with pytest.warns(InputWarning, match="by 3e-10, so it was scaled down"):
        assert power.flows(network) == {"a": mpq("49.9999999997")}


def exporter(capacity=None, local=0):
    """A plant feeds a DC line of 60, which feeds a town. `local` is a unit at the sending end."""
    nodes = {"plant": 60 - local, "unit": local, "in": -60, "out": 60, "town": -60}
    links = Link("feed", "plant", "in", 1, capacity), Link("own", "unit", "in", 1)
    return Network(
        tuple(Node(id, p) for id, p in nodes.items()),
        (*links, Link("last", "out", "town", 1)),
        dc_lines=(DcLine("cable", (("in", mpq(-60)), ("out", mpq(60)))),),
    )


def test_a_dc_line_delivers_what_its_sending_end_can_be_fed():
    assert exporter(local=15).without(["feed"]).dc_lines[0].delivered == 15
    for outage in ("feed", "last", "cable", "bus:in"):
        after = Network.from_dict(exporter().to_dict()).without([outage])
        assert (after.dc_lines, power.simulate(after).served) == ((), 0)
    uncontrolled = power.simulate(exporter(capacity=40, local=15))
    assert (uncontrolled.stages[-1].control["town"], uncontrolled.dc_reliance) == (-15, {})


def test_a_dc_line_that_the_file_has_cut_off_delivers_nothing():
    net = pandapower_nets()["hvdc-feed"]
    net.line.loc[0, "in_service"] = False
    assert power.from_pandapower(net, dispatch="proportional").supply == 0
    n = pypsa_networks()["dc-noise"]
    n.generators.loc["g", "active"] = False
    with pytest.warns(InputWarning, match="no supply reaches their sending ends: link:in .*out"):
        assert [generator.output for generator in power.from_pypsa(n).generators] == [50]


def pandapower_with_storage():
    net = pp.create_empty_network()
    north, town = pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, north, max_p_mw=100)
    pp.create_line_from_parameters(net, north, town, 1, 0.1, 0.4, 0, 1)
    pp.create_load(net, town, 50)
    for name, drawn in (("dam", -30), ("pump", 4), ("idle", 0)):
        pp.create_storage(net, town, drawn, 100, name=name, max_p_mw=40)
    return power.from_pandapower(net, reserve="10%")


def pypsa_with_storage():
    network = pypsa.Network()
    network.add("Bus", ["north", "town"])
    network.add("Generator", "gas", bus="north", p_nom=100, p_set=24)
    network.add("Line", "line", bus0="north", bus1="town", x=1)
    network.add("Load", "town", bus="town", p_set=50)
    network.add("StorageUnit", ["dam", "pump", "idle"], bus="town", p_nom=40, p_set=[30, -4, 0])
    return power.from_pypsa(network, reserve="10%")


@pytest.mark.parametrize("build", [pandapower_with_storage, pypsa_with_storage])
def test_storage_that_discharges_is_a_generator_without_reserve(build):
    network = build()
    assert (network.demand, sum(network.reserves.values())) == (54, 10)
    assert power.simulate(network.without(["dam"])).lost == 20
    assert network.resolve("idle").is_off
    with pytest.raises(InputError, match="stays with its bus's load"):
        network.without(["pump"])


def test_a_dc_line_that_is_out_is_named_with_the_outage(cascade, tmp_path):
    grid, proof = tmp_path / "grid.json", tmp_path / "proof.json"
    power.save(exporter(), grid)
    summary = cascade("solve", grid, "--outage", "cable", "--certificate", proof)[1]
    assert "Outage DC line cable" in " ".join(summary.split())
    assert "outage of DC line cable" in cascade("verify", grid, proof, "--outage", "cable")[1]
    assert cascade("verify", grid, proof)[2].endswith("and this one nothing (--outage)\n")


def test_a_saved_network_still_names_the_dc_power_that_its_plan_relied_on(cascade, tmp_path):
    note = "The plan that left this network relies on 20 from cable."
    power.save(replace(exporter(), notes=(note,)), tmp_path / "after.json")
    assert note in cascade("solve", tmp_path / "after.json")[1]


def test_a_screening_names_a_dc_line_that_was_already_out(tmp_path):
    screening = search.screen(exporter().without(["cable"]), tmp_path / "out.jsonl", depth=1)
    assert screening.header["already_out"] == ["cable"]
