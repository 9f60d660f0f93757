"""PSS/E RAW files, read by powerio and then taken as a MATPOWER case.

powerio's own MATPOWER tables leave out three-winding transformers, so we build the tables from its
records.
"""

import io
import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ZERO, rational, rational_at
from geom.numbers.text import decimal
from geom.support.extras import require_extra
from geom.support.limits import check_nodes, check_words
from power.elements import DcLine, Label
from power.errors import listing
from power.formats.foreign import calling
from power.formats.matpower.case import Extras, network_from_case
from power.formats.matpower.values import Cell, Names, Scalar, Table
from power.formats.psse.left_out import warn_of_left_out
from power.formats.psse.sections import fields_of, framed
from power.formats.study import Study
from power.network import Network

_BUS_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "ISOLATED": 4}

Record = dict[str, Any]


def network_from_raw(text: str, study: Study) -> Network:
    check_words(text)
    marked, sections = framed(text)
    check_nodes(len(sections["BUS"]))
    powerio = require_extra("powerio", "psse")
    with calling("powerio cannot read the case"):
        module = powerio.parse(io.StringIO(marked), format="psse", name="case.raw")
        data = json.loads(powerio.serialize(module).text, parse_float=_tidied)["value"]["data"]
        case = _Case(data)
        values = case.values(sections["GENERATOR"])
        case.add_two_terminal_lines(sections["TWO-TERMINAL DC"])
    case.add_vsc_lines(sections["VSC DC LINE"])
    for finding in module.diagnostics:
        if finding.severity in ("warning", "error") and "SECTION_UNSUPPORTED" not in finding.code:
            warn(f"powerio: {finding.message}")
    warn_of_left_out(sections)
    if case.corrected:
        warn(f"impedance correction tables are not applied to {listing(case.corrected)}")
    return network_from_case("", values, study, case.extras)


def _tidied(numeral: str) -> mpq:
    """Without the noise that powerio's changes of base leave in the last digits."""
    return rational(f"{float(numeral):.15g}")


class _Case:
    """MATPOWER's tables. A branch's id is FROM-TO-CIRCUIT, and a generator's gen:BUS-MACHINE."""

    def __init__(self, data: Record) -> None:
        self.data = data
        self.extras = Extras({"branch": [], "gen": []})
        self._uses: Counter[str] = Counter()
        self.corrected: list[str] = []
        self.branches: list[list[Cell]] = []
        self.buses: dict[int, Record] = {bus["id"]: bus | {"load": ZERO} for bus in data["buses"]}
        for kind, title in (("loads", "p"), ("shunts", "g")):
            for element in data[kind]:
                if element["in_service"]:
                    self.buses[element["bus"]]["load"] += element[title]
        for branch in data["branches"]:
            ends = branch["from"], branch["to"]
            self._add_branch(self._label(ends, branch), ends, branch, branch["in_service"])
        for switch in data["switches"]:
            ends, own = (switch["from"], switch["to"]), switch["extras"]
            values = {"r": 0, "x": own.get("psse_xpu", 0), "rate_a": switch["thermal_rating"] or 0}
            values |= {"rate_b": own.get("psse_rate2", 0), "rate_c": own.get("psse_rate3", 0)}
            self._add_branch(self._label(ends, switch), ends, values, switch["closed"])
        for transformer in data["transformers_3w"]:
            self._add_star(transformer.get("value", transformer))

    def values(self, machines: list[str]) -> dict[str, Scalar | Names | Table]:
        buses: list[list[Cell]] = [
            [id, _BUS_TYPES[bus["kind"]], bus["load"], 0, 0, 0, 1, 1, 0, bus["base_kv"]]
            for id, bus in self.buses.items()
        ]
        return {
            "baseMVA": Scalar(rational(self.data["base_mva"])),
            "bus": Table(buses),
            "bus_name": Names([(bus.get("name") or "").strip() for bus in self.buses.values()]),
            "gen": Table(list(self._generators(machines))),
            "branch": Table(self.branches),
        }

    def add_two_terminal_lines(self, lines: list[str]) -> None:
        for first, line in zip(lines[::3], self.data["hvdc"], strict=True):
            ends = (line["from"], -rational(line["pf"])), (line["to"], rational(line["pt"]))
            self._add_dc_line(fields_of(first)[0], ends, line["in_service"])

    def add_vsc_lines(self, lines: list[str]) -> None:
        """powerio leaves them out. One end sets the power, and losses are not counted."""
        for first, *converters in (
            map(fields_of, lines[k : k + 3]) for k in range(0, len(lines), 3)
        ):
            name, is_on, *_ = [*first, "1"]
            rows = sorted((row for row in converters if len(row) > 3), key=lambda row: row[1])
            if len(rows) != 2 or any(row[0] not in map(str, self.buses) for row in rows):
                raise InputError(f"VSC line {quote(name)}: expected two converters at known buses")
            power = rational_at(f"VSC line {quote(name)}: DCSET", rows[1][3])
            ends = (int(rows[0][0]), -power), (int(rows[1][0]), power)
            controls = [row[1] for row in rows]  # 0 is off, 1 sets the voltage and 2 the power
            if (is_live := is_on != "0" and "0" not in controls) and controls != ["1", "2"]:
                raise InputError(f"VSC line {quote(name)}: expected converters of TYPE 1 and 2")
            self._add_dc_line(name, ends, is_live)

    def _add_dc_line(self, name: str, ends: tuple[tuple[int, mpq], ...], is_on: bool) -> None:
        id, buses = self._unique(f"dcline:{name}"), tuple(str(bus) for bus, _ in ends)
        self.extras.labels.append(Label("dc line", id, (id,), (name,), buses))
        if not (is_on and all(power for _, power in ends)):
            return
        if any(self.buses[bus]["kind"] == "ISOLATED" for bus, _ in ends):
            warn(f"left out, since a bus of it is isolated: {id} ({decimal(abs(ends[0][1]))} MW)")
        else:
            self.extras.dc_lines.append(DcLine(id, tuple((str(bus), mw) for bus, mw in ends)))

    def _generators(self, lines: list[str]) -> Iterator[list[Cell]]:
        for row, (record, line) in enumerate(zip(self.data["generators"], lines, strict=True), 1):
            name = f"{record['bus']}-{[*fields_of(line), ''][1] or 1}"
            self.extras.ids["gen"].append(id := self._unique(f"gen:{name}"))
            self.extras.labels.append(Label("generator", id, (id,), (name, f"g{row}")))
            status = int(record["in_service"])
            yield [record["bus"], record["pg"], 0, 0, 0, 1, 0, status, record["pmax"]]

    def _add_branch(self, id: str, ends: tuple[int, int], values: Record, is_on: bool) -> None:
        ratings = [values[title] for title in ("rate_a", "rate_b", "rate_c")]
        ratio = [values.get("tap", 0), values.get("shift", 0)]
        self.branches.append([*ends, values["r"], values["x"], 0, *ratings, *ratio, int(is_on)])
        self.extras.ids["branch"].append(id)

    def _label(self, ends: tuple[int, ...], record: Record) -> str:
        own, buses = record["extras"], tuple(map(str, ends))
        circuit = str(own.get("id") or own.get("psse_ckt") or 1).strip()
        id = self._unique("-".join((*buses, circuit)))
        name = (record.get("name") or own.get("psse_name") or "").strip()
        parts = (id,) if len(ends) == 2 else tuple(f"{id}:{k}" for k in (1, 2, 3))
        self.extras.labels.append(Label("link", id, parts, (name,), buses, circuit))
        if any("impedance_correction" in key for key in own):
            self.corrected.append(id)
        return id

    def _unique(self, id: str) -> str:
        self._uses[id] += 1
        return id if self._uses[id] == 1 else f"{id}/{self._uses[id]}"

    def _add_star(self, transformer: Record) -> None:
        """Three branches to a star point, whose impedances add up to the three measured ones."""
        windings, pairs = transformer["windings"], transformer["z"]  # 1-2, 2-3 and 3-1
        states = transformer["extras"].get("winding_in_service", [True] * 3)
        legs = [
            winding
            | {t: rational(pairs[k][t] + pairs[k - 1][t] - pairs[k - 2][t]) / 2 for t in "rx"}
            for k, winding in enumerate(windings)
        ]
        # Only differences of shifts count, and a winding without reactance cannot keep its own.
        common = next((leg["shift"] for leg in legs if not leg["x"]), 0)
        star, ends = max(self.buses) + 1, tuple(winding["bus"] for winding in windings)
        name = f"star of {'-'.join(map(str, ends))}"
        self.buses[star] = {"kind": "PQ", "load": 0, "base_kv": 0, "name": name}
        id = self._label(ends, transformer)
        for k, (leg, is_on) in enumerate(zip(legs, states, strict=True), 1):
            values = leg | {"shift": leg["shift"] - common}
            is_live = is_on and transformer["in_service"]
            self._add_branch(f"{id}:{k}", (leg["bus"], star), values, is_live)
