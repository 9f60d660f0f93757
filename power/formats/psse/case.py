"""From the records of a PSS/E case to MATPOWER's tables, and by their rules to a network."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ONE, ZERO
from geom.numbers.text import decimal
from power.errors import listing
from power.formats.foreign import trimmed
from power.formats.matpower.case import network_from_case
from power.formats.matpower.source import Extras
from power.formats.matpower.values import Cell, Names, Scalar, Table, Value
from power.formats.psse.buses import ISOLATED, SWING, Bus, load_of, read_buses
from power.formats.psse.corrections import Corrections
from power.formats.psse.dc_lines import Transfer, two_terminal, voltage_source
from power.formats.psse.left_out import left_out_of_ac, note_on_the_rest, warn_of_left_out
from power.formats.psse.records import Case, Record
from power.formats.psse.transformers import Branch, Transformers, ratings_in
from power.formats.study import Study
from power.model.elements import DcLine, Label
from power.model.equipment import Equipment, Unit, load_id
from power.model.source import Converter
from power.network import Network

# After its bus, the columns of a generator's row, each with PSS/E's default.
_MACHINE = {"pg": 0, "qg": 0, "qt": 9999, "qb": -9999, "vs": 1, "mbase": 0}
_LIMITS = {"pt": 9999, "pb": -9999}


def network_from_psse(case: Case, study: Study) -> Network:
    tables = _whole_case(case)
    warn_of_left_out(case)
    tables.extras.ac_notes += left_out_of_ac(case)
    network = network_from_case("", tables.values(), study, tables.extras)
    equipment = replace(tables.equipment(), ties=network.equipment.ties)
    return replace(network, notes=(*network.notes, *note_on_the_rest(case)), equipment=equipment)


def _whole_case(case: Case) -> "_Tables":
    """Convert a case to tables, and refuse a file that holds only changes to another case.

    IC = 1 marks such a file, but some programs put it on a whole case, so the content decides.
    """
    if not case.header.whole("ic", 0):
        return _Tables(case)
    try:
        tables = _Tables(case)
        if not tables.generators or all(bus.kind != SWING for bus in tables.buses.values()):
            raise InputError("it lacks a swing bus or a generator")
    except InputError as error:
        problem = f"IC is not 0, and the file holds changes but no whole case ({error})"
        raise case.header.error(problem) from None
    return tables


class _Tables:
    """MATPOWER's tables. A branch's id is FROM-TO-CIRCUIT, and a generator's gen:BUS-MACHINE."""

    def __init__(self, case: Case) -> None:
        self._case, self._uses = case, Counter[str]()
        self.extras = Extras({"branch": [], "gen": []})
        self.buses = read_buses(case)
        self._base_kv = {number: bus.kv for number, bus in self.buses.items()}  # no star points
        self._last_bus = max(self.buses)
        self.branches: list[list[Cell]] = []
        self.generators: list[list[Cell]] = []
        self._machines: dict[str, Unit] = {}
        corrections = Corrections(case["impcor"])
        self._add_branches(Transformers(case.base_power, self._base_kv, corrections))
        self._add_multi_section_lines()
        for record in case["generator"]:
            self._add_generator(record)
        for record in case["twotermdc"]:
            self._add_dc_line(two_terminal(record, self._base_kv))
        for record in case["vscdc"]:
            self._add_dc_line(voltage_source(record, self._base_kv))
        if missing := list(map(str, corrections.missing)):
            warn(f"impedance correction tables are named but absent, so unused: {listing(missing)}")

    def values(self) -> dict[str, Value]:
        return {
            "baseMVA": Scalar(trimmed(self._case.base_power)),
            "bus": Table([bus.row(number) for number, bus in self.buses.items()]),
            "bus_name": Names([bus.name for bus in self.buses.values()]),
            "gen": Table(self.generators),
            "branch": Table(self.branches),
        }

    def equipment(self) -> Equipment:
        regions = {
            kind: {str(bus): mpq(getattr(self.buses[bus], kind)) for bus in self._base_kv}
            for kind in ("area", "zone", "owner")
        }
        loads = {}
        for record in self._case["load"]:
            bus, number = str(record.bus("ibus", self._base_kv)), record.text("loadid", "1")
            power = trimmed(load_of(record).real)
            loads[self._unique(load_id(bus, number))] = Unit(bus, number, power)
        return Equipment(regions, loads, self._machines)

    def _add_branches(self, transformers: Transformers) -> None:
        case = self._case
        for record in case["acline"]:
            self._add_two_ended(record, _line(record))
        for record in case["transformer"]:
            if not record.whole("kbus", 0):
                self._add_two_ended(record, transformers.two_windings(record, self._ends(record)))
        rating_sets = {record.text("name"): record for record in case["ratingset"]}
        for record in case["sysswd"]:
            self._add_two_ended(record, _switch(record, rating_sets))
        for record in case["transformer"]:
            if record.whole("kbus", 0):
                ends = self._ends(record, "ibus jbus kbus")
                self._add_star(record, ends, transformers.star(record, ends))

    def _ends(self, record: Record, names: str = "ibus jbus") -> tuple[int, ...]:
        return tuple([record.bus(name, self._base_kv) for name in names.split()])

    def _add_two_ended(self, record: Record, branch: Branch) -> None:
        ends = self._ends(record)
        self._add_row(record, self._label(record, ends), ends, branch)

    def _add_star(self, record: Record, ends: tuple[int, ...], legs: list[Branch]) -> None:
        self._last_bus = star = self._last_bus + 1
        voltage = record.number("vmstar", 1) or 1, record.number("anstar", 0)
        self.buses[star] = Bus(f"star of {'-'.join(map(str, ends))}", voltage=voltage)
        id = self._label(record, ends)
        for k, (bus, leg) in enumerate(zip(ends, legs, strict=True), 1):
            self._add_row(record, f"{id}:{k}", (bus, star), leg)

    def _add_row(self, record: Record, id: str, ends: tuple[int, ...], branch: Branch) -> None:
        r, x, ratings, is_on, ratio, shift, charging, shunts = branch
        if is_on and ratings[0] < 0:
            raise record.error(f"branch {id} has the negative rating {decimal(ratings[0])}")
        self.branches.append([*ends, r, x, charging, *ratings, ratio, shift, int(is_on)])
        self.extras.ids["branch"].append(id)
        if any(shunts):
            self.extras.end_shunts[id] = shunts

    def _label(self, record: Record, ends: tuple[int, ...]) -> str:
        buses, circuit = tuple(map(str, ends)), record.text("ckt", "1")
        id = self._unique("-".join((*buses, circuit)))
        parts = (id,) if len(ends) == 2 else tuple(f"{id}:{k}" for k in (1, 2, 3))
        self.extras.labels.append(Label("link", id, parts, (record.text("name"),), buses, circuit))
        return id

    def _unique(self, id: str) -> str:
        self._uses[id] += 1
        return id if self._uses[id] == 1 else f"{id}/{self._uses[id]}"

    def _add_multi_section_lines(self) -> None:
        """Label each multi-section line, which names the branches along a path of dummy buses."""
        between: dict[frozenset[str], list[str]] = {}
        for label in self.extras.labels if self._case["msline"] else ():
            between.setdefault(frozenset(label.ends), []).append(label.id)
        for record in self._case["msline"]:
            dummies = (f"dum{k}" for k in range(1, 10) if record.whole(f"dum{k}", 0))
            path = [str(abs(record.whole(name))) for name in ("ibus", *dummies, "jbus")]
            sections = [between.get(frozenset(pair), []) for pair in pairwise(path)]
            ends, circuit = (path[0], path[-1]), record.text("mslid", "&1")
            id, parts = (
                self._unique("-".join((*ends, circuit))),
                [k for own in sections for k in own],
            )
            obstacle = "" if all(sections) else "the case lacks one of its sections"
            self.extras.labels.append(
                Label("link", id, tuple(parts), (), ends, circuit, obstacle=obstacle)
            )

    def _add_generator(self, record: Record) -> None:
        bus = record.bus("ibus", self._base_kv)
        machine = Unit(str(bus), record.text("machid", "1"))
        name = f"{bus}-{machine.number}"
        self.extras.ids["gen"].append(id := self._unique(f"gen:{name}"))
        self._machines[id] = machine
        first, last = (
            [trimmed(record.number(*field)) for field in own.items()] for own in (_MACHINE, _LIMITS)
        )
        self.generators.append([bus, *first, ONE if record.is_on() else ZERO, *last])
        self.extras.labels.append(Label("generator", id, (id,), (name, f"g{len(self.generators)}")))

    def _add_dc_line(self, transfer: Transfer) -> None:
        name, ends, reactive = transfer
        id, buses = self._unique(f"dcline:{name}"), tuple(str(bus) for bus, _ in ends)
        self.extras.labels.append(Label("dc line", id, (id,), (name,), buses))
        if not all(power for _, power in ends):
            return
        if any(self.buses[bus].kind == ISOLATED for bus, _ in ends):
            warn(f"left out, since a bus of it is isolated: {id} ({decimal(abs(ends[0][1]))} MW)")
        else:
            self.extras.dc_lines.append(DcLine(id, tuple((str(bus), mw) for bus, mw in ends)))
            sides = zip(buses, reactive, strict=True)
            self.extras.converters += [Converter(id, bus, *own) for bus, own in sides]


def _line(record: Record) -> Branch:
    number = record.number
    return Branch(
        trimmed(number("rpu", 0)),
        trimmed(number("xpu")),
        ratings_in(record),
        record.is_on(),
        charging=trimmed(number("bpu", 0)),
        shunts=(
            complex(number("gi", 0), number("bi", 0)),
            complex(number("gj", 0), number("bj", 0)),
        ),
    )


def _switch(record: Record, rating_sets: dict[str, Record]) -> Branch:
    """A switching device as a branch. From version 36 on, its ratings are a named set."""
    if (name := record.text("rsetnam")) and name not in rating_sets:
        warn(f"{record.place}: there is no rating set {quote(name)}, so this switch is unlimited")
    ratings = ratings_in(rating_sets.get(name, record))
    return Branch(ZERO, trimmed(record.number("xpu", 0)), ratings, record.is_on())
