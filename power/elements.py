"""What a network is made of: nodes and links, and what its source says about them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, NotRequired, TypedDict

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ONE, ZERO, Number, rational_at, total

DIGITS = 30  # significant digits kept of an irrational
PI = mpq(314159265358979323846264338328, 10 ** (DIGITS - 1))
NOISE = mpq(1, 10**6)  # an imbalance below this share is taken for a source's rounding, and said so
ROUNDED = "Irrationals were rounded"  # how a note about rounding begins
OWN_RESERVE = "The file brings a reserve"  # and one about that, which is not saved again
UNFED = "The plan that left this network relies on"  # and one in older files, about a DC line


@dataclass(frozen=True, init=False)
class Node:
    """A bus. A positive `p` supplies, and a negative one consumes.

    `priority` is what a unit of its load is worth. `name` is only a label. A node that is no load
    may have a `reserve`: the most that all rises of its injection may add up to. A supply with a
    `floor` either stays at or above it, or is shut down.
    """

    id: str
    p: mpq
    # A node that an earlier release pickled lacks the later fields, and falls back on these.
    priority: mpq = ONE
    name: str = field(default="", compare=False)
    reserve: mpq = ZERO
    floor: mpq = ZERO

    def __init__(
        self,
        id: str | int,
        p: Number = ZERO,
        priority: Number = ONE,
        name: str = "",
        reserve: Number = ZERO,
        floor: Number = ZERO,
    ) -> None:
        vars(self).update(
            id=str(id),
            p=_number("node", id, "p", p),
            priority=_number("node", id, "priority", priority),
            name=str(name),
            reserve=_number("node", id, "reserve", reserve),
            floor=_number("node", id, "floor", floor),
        )
        if self.priority < 0:
            raise InputError(
                f"node {quote(id)}: the priority must not be negative, but it is {self.priority}"
            )
        if self.reserve < 0:
            raise InputError(
                f"node {quote(id)}: the reserve must not be negative, but it is {self.reserve}"
            )
        if self.reserve and self.p < 0:
            raise InputError(
                f"node {quote(id)} is a load (p = {self.p}), and a load cannot have a reserve"
            )
        if self.floor:
            self._check_floor()

    def _check_floor(self) -> None:
        node = f"node {quote(self.id)}"
        if self.floor < 0:
            raise InputError(f"{node}: the floor must not be negative, but it is {self.floor}")
        if self.p < 0:
            raise InputError(f"{node} is a load (p = {self.p}), and a load cannot have a floor")
        if self.floor > self.p:
            raise InputError(f"{node}: the floor, {self.floor}, is above its output, {self.p}")

    @property
    def is_terminal(self) -> bool:
        """Whether a control can move it."""
        return bool(self.p or self.reserve)


@dataclass(frozen=True, init=False)
class Link:
    """A branch, with flow = weight · (angle at source − angle at target − shift).

    A `capacity` of None is unlimited.
    """

    id: str
    source: str
    target: str
    weight: mpq
    capacity: mpq | None
    shift: mpq

    def __init__(
        self,
        id: str | int,
        source: str | int,
        target: str | int,
        weight: Number,
        capacity: Number | None = None,
        shift: Number = ZERO,
    ) -> None:
        vars(self).update(
            id=str(id),
            source=str(source),
            target=str(target),
            weight=_number("link", id, "weight", weight),
            capacity=None if capacity is None else _number("link", id, "capacity", capacity),
            shift=_number("link", id, "shift", shift),
        )
        if not self.weight:
            raise InputError(f"link {quote(id)}: the weight is zero; leave it out if it is open")
        if self.capacity is not None and self.capacity <= 0:
            raise InputError(
                f"link {quote(id)}: the capacity must be positive, or absent for no limit, "
                f"but it is {self.capacity}"
            )


@dataclass(frozen=True)
class Schedule:
    """What a node's injection was made from, so that it can be dispatched again.

    The injection is the generators' output, plus `fixed`, minus `demand`. `fixed` is neither a
    customer's nor dispatched: the end of a DC line, or generation that is taken as it comes.
    """

    node: str
    demand: mpq
    supply: mpq
    max_supply: mpq | None
    reference: bool = False
    fixed: mpq = ZERO

    @classmethod
    def implied_by(cls, node: Node) -> "Schedule":
        supply = max(node.p, ZERO)
        return cls(node.id, supply - node.p, supply, supply)

    @property
    def has_generator(self) -> bool:
        return bool(self.supply or self.max_supply != 0 or self.reference)

    def output_at(self, injection: mpq) -> mpq:
        return injection + self.demand - self.fixed

    def injection_at(self, output: mpq) -> mpq:
        return output + self.fixed - self.demand


@dataclass(frozen=True)
class Generator:
    """A generator in service. Its `output` is part of its bus's injection, unless it `is_node`.

    Then a node and a link to its bus have its id. A `maximum` of None is not known.
    """

    id: str
    bus: str
    output: mpq
    maximum: mpq | None = None
    name: str = ""
    is_node: bool = False
    is_fixed: bool = False  # taken as it comes, and never dispatched
    reserve: mpq = ZERO  # what a node table gives it, until its node takes that over
    minimum: mpq = ZERO  # the least that it can give while it runs
    floor: mpq = ZERO  # from a node table, like the reserve

    @property
    def dispatch_share(self) -> mpq:
        """What a proportional dispatch goes by."""
        return max(self.output, ZERO) if self.maximum is None else self.maximum


@dataclass(frozen=True)
class DcLine:
    """A DC line or converter group. It runs at one share of its injections, at all its ends.

    They are negative where it draws, and each node's `p` includes them.
    """

    id: str
    injections: tuple[tuple[str, mpq], ...]  # each with its node

    @property
    def drawn(self) -> mpq:
        return total(max(-power, ZERO) for _, power in self.injections)

    @property
    def delivered(self) -> mpq:
        return total(max(power, ZERO) for _, power in self.injections)

    @property
    def power(self) -> mpq:
        """What its setpoint is given in: the power that it draws, or else what it delivers."""
        return self.drawn or self.delivered

    def at_share(self, share: mpq) -> "DcLine":
        return DcLine(self.id, tuple((node, share * power) for node, power in self.injections))


Kind = Literal["link", "bus", "generator", "dc line"]


class Label(NamedTuple):
    """An element as its file has it, where that is more than the network shows.

    `parts` are the ids that stand for it: its own, a transformer's windings, the node that a bus
    was merged into, or none if it is off.
    """

    kind: Kind
    id: str
    parts: tuple[str, ...]
    names: tuple[str, ...] = ()
    ends: tuple[str, ...] = ()  # its buses, before any were merged
    circuit: str = ""
    kv: mpq | None = None
    obstacle: str = ""  # why it cannot be taken out


class Element(NamedTuple):
    """What a name stands for, with the live links that its outage removes.

    A DC line has no links, and neither has a generator that is not yet a node.
    """

    kind: Kind
    id: str
    links: tuple[str, ...]
    is_off: bool


# For each of the ratings A, B and C that is known, the links on which it is not the capacity.
Ratings = Mapping[str, Mapping[str, mpq | None]]


class Parts(TypedDict):
    """The arguments of a `Network`, as a reader finds them."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    name: str
    notes: tuple[str, ...]
    schedule: tuple[Schedule, ...]
    unit: str
    generators: tuple[Generator, ...]
    dc_lines: tuple[DcLine, ...]
    labels: tuple[Label, ...]
    keeps_details: bool
    ratings: NotRequired[Ratings]
    load_lost: NotRequired[mpq]


def branch_weight(resistance: mpq, reactance: mpq, tap: mpq) -> mpq:
    """x / ((r² + x²) · tap), which is the DC model's 1 / (x · tap) for r = 0. Tap 0 means 1."""
    weight = reactance / (resistance**2 + reactance**2) if resistance else ONE / reactance
    return weight / tap if tap else weight


def shift_from_degrees(degrees: mpq, base_power: mpq) -> mpq:
    return degrees * PI / 180 * base_power


def rounding_note(where: str) -> str:
    return f"{ROUNDED} to {DIGITS} digits in {where}; results are exact for the rounded values."


def _number(kind: str, id: str | int, name: str, value: Number) -> mpq:
    return value if type(value) is mpq else rational_at(f"{kind} {quote(id)}: {name}", value)
