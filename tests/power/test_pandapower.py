"""pandapower's nets and files, against its own DC flow."""

import json
from copy import deepcopy
from itertools import pairwise
from random import Random

import pandapower as pp
import pandas
import pytest
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from pandapower.io_utils import to_dict_of_dfs

import power
from geom import InputError, InputWarning
from tests.power.sheets import CHANGES, write_workbook

pytestmark = pytest.mark.filterwarnings("ignore")

RESULTS = {"line": "p_from_mw", "trafo": "p_hv_mw", "impedance": "p_from_mw"}
EMPTY = pp.create_empty_network(add_stdtypes=False)


def add_line(net, a, b, x=0.4, **more):
    return pp.create_line_from_parameters(net, a, b, 10, 0.1, x, 0, 0.5, **more)


def ring():
    net = deepcopy(EMPTY)
    pp.create_buses(net, 4, 110, name=list("ABCD"))
    for a in range(4):
        add_line(net, a, (a + 1) % 4)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, [1, 2], [30, 50])
    return net


def with_every_element(seed):
    random, net = Random(seed), deepcopy(EMPTY)
    high = pp.create_buses(net, 8, 110, index=random.sample(range(50), 8))
    medium, low, fused, coupled, off = pp.create_buses(net, 5, [20, 10, 110, 110, 110])
    net.bus.loc[off, "in_service"] = False

    def size():
        return round(random.uniform(1, 9), 3)

    def bus():
        return random.choice(high)

    for a, b in [
        *pairwise(high),
        *(random.sample(list(high), 2) for _ in "1234"),
    ]:
        add_line(net, a, b, size() / 10, parallel=random.choice([1, 2]))
    add_line(net, high[0], high[5], in_service=False)
    add_line(net, high[1], off)
    pp.create_switch(net, high[2], add_line(net, high[2], high[6]), "l", closed=False)
    pp.create_switch(net, bus(), fused, "b")
    pp.create_switch(net, bus(), coupled, "b", z_ohm=size())
    pp.create_impedance(net, high[0], high[7], 0.001, size() / 1000, 10)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(
        net, bus(), medium, 40, 110, 20, 0.3, 12, 20, 0.1, size(), tap_pos=2, **tap
    )
    pp.create_ext_grid(net, high[0])
    pp.create_ext_grid(net, high[4], va_degree=size() / 10)
    pp.create_gen(net, high[6], size(), slack=True)
    pp.create_gen(net, bus(), size(), scaling=0.5)
    pp.create_gen(net, bus(), size(), in_service=False)
    for at in (medium, low, fused, coupled, off, bus()):
        pp.create_load(net, at, 3 * size(), scaling=0.9)
    pp.create_sgen(net, bus(), size())
    pp.create_storage(net, bus(), size() - 5, 10)
    pp.create_motor(net, bus(), size(), 0.9, efficiency_percent=90)
    pp.create_shunt(net, bus(), 1, p_mw=size(), step=2, max_step=2)
    pp.create_ward(net, bus(), size(), 1, size(), 1)
    pp.create_asymmetric_load(net, bus(), size(), size(), size())
    pp.create_asymmetric_sgen(net, bus(), size(), size(), size())
    pp.create_dcline(net, high[1], high[5], random.choice([-1, 1]) * size(), 2, 0.1, 1, 1)
    pp.create_svc(net, high[2], 1, -10, 1, 145)
    pp.create_tcsc(net, high[2], high[7], 1, -10, 5, 140)
    if seed % 2:  # rundcpp fails on a net with both these and converters
        pp.create_transformer3w_from_parameters(
            net,
            bus(),
            medium,
            low,
            110,
            20,
            10,
            60,
            30,
            30,
            10,
            11,
            12,
            0.3,
            0.3,
            0.3,
            30,
            0.1,
            0,
            150,
        )
        pp.create_xward(net, high[3], size(), 1, size(), 1, 1, 10, 1)
        pp.create_ssc(net, high[7], 0, 5, 1)
        return net
    add_line(net, medium, low)
    near, far = (pp.create_bus_dc(net, 150) for _ in "12")
    pp.create_line_dc_from_parameters(net, near, far, 50, 0.1, 1)
    pp.create_load_dc(net, far, size())
    for ac, dc, mode, value in ((high[2], near, "vm_pu", 1), (high[7], far, "p_mw", size())):
        pp.create_vsc(net, ac, dc, 0.1, 5, 0.2, control_mode_dc=mode, control_value_dc=value)
    return net


def assert_same_flows(network, net):
    net = deepcopy(net)
    for kind, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):  # rundcpp skips them
        for row in net[kind].itertuples():
            pp.create_load(
                net, row.bus, sign * (row.p_a_mw + row.p_b_mw + row.p_c_mw) * row.scaling
            )
    net.tcsc = net.tcsc.iloc[:0]
    pp.rundcpp(net)
    flows = power.flows(network)
    for kind, title in (RESULTS | {"trafo3w": "p_hv_mw"}).items():
        results, side = net[f"res_{kind}"][title].fillna(0), ":hv" * (kind == "trafo3w")
        found = [float(flows.get(f"{kind}:{index}{side}", 0)) for index in results.index]
        assert found == pytest.approx(list(results), abs=1e-6), kind


@pytest.mark.parametrize("seed", range(4))
def test_flows_equal_rundcpp(seed):
    net = with_every_element(seed)
    with pytest.warns(InputWarning) as seen:
        network = power.from_pandapower(net)
    assert_same_flows(network, net)
    said = " ".join(str(warning.message) for warning in seen)
    converters = () if seed % 2 else ("vsc:1", "line_dc:0", "load_dc:0")
    for name in ("dcline:0", "tcsc:0", "load:4", "ext_grid:1", *converters):
        assert f"{name} (" in said


def test_names_ratings_options_and_customers():
    net = ring()
    net.line.loc[2, "max_i_ka"] = float("nan")
    pp.create_sgen(net, 1, 0.1)
    pp.create_dcline(net, 3, 2, 40, 0, 0, 1, 1)
    network = power.from_pandapower(net, rating_scale=2, outage=["line:0"])
    assert [node.name for node in network.nodes] == list("ABCD")
    assert float(network.links[0].capacity) == pytest.approx(110 * 3**0.5)
    assert (network.links[1].capacity, float(network.whole_demand)) == (None, pytest.approx(80))
    assert power.from_pandapower(net, dispatch="proportional") == power.from_pandapower(net)


@pytest.mark.parametrize("has_grid", [True, False])
def test_an_island_without_a_slack_is_kept(has_grid):
    net = ring()
    net.ext_grid["in_service"] = has_grid
    a, b, _ = pp.create_buses(net, 3, 110)
    add_line(net, a, b)
    pp.create_gen(net, a, 20)
    pp.create_load(net, b, 25)
    with pytest.warns(InputWarning, match="island of buses 4, 5 has no slack.*25 MW of load"):
        network = power.from_pandapower(net)
    assert (power.flows(network)["line:4"], len(network.nodes), network.demand) == (25, 6, 105)


@pytest.mark.parametrize(
    ("table", "title", "value", "words"),
    [
        ("load", "p_mw", None, "^load:1: p_mw"),
    ],
)
def test_errors_use_the_nets_names(table, title, value, words):
    net = ring()
    net[table].loc[1, title] = value
    with pytest.raises(InputError, match=words):
        power.from_pandapower(net)


def sheets_of(net):
    """As `to_excel` writes them."""
    sheets = {}
    for name, frame in to_dict_of_dfs(net, include_empty_tables=False).items():
        cells = frame.reset_index().astype(object)
        rows = cells.where(cells.notna(), None).to_numpy().tolist()
        sheets[name] = [[None, *frame.columns], *rows]
    del sheets["dtypes"][2:]  # long, and of no use to us
    return sheets


def test_a_workbook_with_reactive_capability_curves(tmp_path):
    net = deepcopy(EMPTY)
    a, b = pp.create_buses(net, 2, 110)
    add_line(net, a, b)
    pp.create_ext_grid(net, a)
    pp.create_load(net, b, 30)
    pp.create_gen(net, b, 12, id_q_capability_characteristic=0, curve_style="straightLineYValues")
    curve = {"id_q_capability_curve": 0, "p_mw": [0, 20.5], "q_min_mvar": -5, "q_max_mvar": [9, 4]}
    net["q_capability_curve_table"] = pandas.DataFrame(curve)
    create_q_capability_characteristics_object(net)
    network = power.load(write_workbook(tmp_path / "net.xlsx", sheets_of(net)))
    assert power.flows(network) == {"line:0": 18}


def test_files(tmp_path):
    net = with_every_element(3)
    pp.to_json(net, tmp_path / "net.json")
    expected = power.load(tmp_path / "net.json")
    assert_same_flows(expected, net)
    sheets = sheets_of(net)
    for change in ("capitals", "decimal commas", "empty rows", "title"):
        sheets = {name.upper(): CHANGES[change](rows) for name, rows in sheets.items()}
    assert_same_flows(power.load(write_workbook(tmp_path / "net.xlsx", sheets)), net)


def test_a_file_cannot_name_code_to_load(tmp_path):
    document = json.loads(pp.to_json(ring()))
    code = {"_module": "my_study.controls", "_class": "Governor", "_object": "{}"}
    document["_object"]["controller"] = code
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert power.load(tmp_path / "net.json").demand == 80
    document["_object"]["extra"] = json.dumps([code])
    (tmp_path / "net.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"'my_study\.controls\.Governor', which is code"):
        power.load(tmp_path / "net.json")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"_object": "{folder}/bus.json"}, "only what stands in the file itself"),
        ({"_object": "bus.json", "_class": "Series"}, "only what stands in the file itself"),
        ({"_object": 10**12, "_module": "pandas", "_class": "RangeIndex"}, "in place of the data"),
        ({"_module": "pandas_plugin"}, "which is code"),
        ({"_module": "pandas.conftest"}, "which is code"),
    ],
)
def test_only_inline_tables_are_read(tmp_path, change, words):
    document = json.loads(pp.to_json(ring()))
    table = document["_object"]["bus"]
    (tmp_path / "bus.json").write_text(table["_object"])
    table |= change
    text = json.dumps(document).replace("{folder}", tmp_path.as_posix())
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match=words):
        power.load(tmp_path / "net.json")
