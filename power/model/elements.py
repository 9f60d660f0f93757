"""What a network is made of: nodes and links, and what its source says about them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, NotRequired, TypedDict

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ONE, ZERO, Number, rational_at, total

DIGITS = 30  # significant digits kept of an irrational
PI = mpq(314159265358979323846264338328, 10 ** (DIGITS - 1))
# An imbalance below this share is reported as a rounding error in the source file.
NOISE = mpq(1, 10**6)
ROUNDED = "Irrationals were rounded"  # how a note about rounding begins
OWN_RESERVE = "The file brings a reserve"  # how a note about a file's reserve begins; not saved
UNFED = "The plan that left this network relies on"  # how older files' DC line note begins


@dataclass(frozen=True, init=False)
class Node:
    """A bus. A positive `p` supplies, and a negative one consumes.

    `priority` is what a unit of its load is worth. `name` is only a label. A node that is not a
    load may have a `reserve`, which limits the sum of all increases in its injection. A supply with
    a `floor` either stays at or above the floor, or is shut down.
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
        """Whether a control can change this node's injection."""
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
    """The demand and generation behind a node's injection, kept so that it can be redispatched.

    The injection is the generators' output, plus `fixed`, minus `demand`. `fixed` is power that is
    neither customers' load nor dispatched: the end of a DC line, or non-dispatchable generation.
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
    """A generator in service. A `maximum` of None means that the maximum is unknown.

    Its `output` is part of its bus's injection, unless `is_node` is set. In that case it has a node
    of its own and a link to its bus, and both carry the generator's id.
    """

    id: str
    bus: str
    output: mpq
    maximum: mpq | None = None
    name: str = ""
    is_node: bool = False
    is_fixed: bool = False  # taken as it comes, and never dispatched
    reserve: mpq = ZERO  # from a node table; moves to the generator's node once it has one
    minimum: mpq = ZERO  # the least that it can give while it runs
    floor: mpq = ZERO  # from a node table, like the reserve

    @property
    def dispatch_share(self) -> mpq:
        """The generator's weight in a proportional dispatch: its maximum, or else its output."""
        return max(self.output, ZERO) if self.maximum is None else self.maximum


@dataclass(frozen=True)
class DcLine:
    """A DC line or converter group. A control scales the injections at all its ends by one share.

    An injection is negative where the line draws power. Each node's `p` includes these injections.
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
        """The power that setpoints refer to: what the line draws, or else what it delivers."""
        return self.drawn or self.delivered

    def at_share(self, share: mpq) -> "DcLine":
        return DcLine(self.id, tuple((node, share * power) for node, power in self.injections))


Kind = Literal["link", "bus", "generator", "dc line"]


class Label(NamedTuple):
    """What a file says about an element beyond what the network shows, such as its names.

    `parts` are the ids that stand for the element in the network: its own id, a transformer's
    windings, or the node that a bus was merged into. An element that is off has none.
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


# For each known rating (A, B or C), its value on the links where it differs from the capacity.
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
    """A branch's weight, x / ((r² + x²) · tap), where a tap of 0 means 1.

    For r = 0 this is the DC model's 1 / (x · tap).
    """
    weight = reactance / (resistance**2 + reactance**2) if resistance else ONE / reactance
    return weight / tap if tap else weight


def shift_from_degrees(degrees: mpq, base_power: mpq) -> mpq:
    return degrees * PI / 180 * base_power


def rounding_note(where: str) -> str:
    return f"{ROUNDED} to {DIGITS} digits in {where}; results are exact for the rounded values."


def _number(kind: str, id: str | int, name: str, value: Number) -> mpq:
    return value if type(value) is mpq else rational_at(f"{kind} {quote(id)}: {name}", value)
