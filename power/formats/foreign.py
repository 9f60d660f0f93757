"""What the readers of other libraries' networks share."""

import logging
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import isfinite

from gmpy2 import mpq

from geom.errors import Error, InputError, InputWarning, warn
from geom.numbers.rational import ZERO, rational
from geom.numbers.text import decimal
from power.errors import listing
from power.model.elements import DcLine, Generator, Schedule
from power.model.joining import joined
from power.model.system import parts_of
from power.network import Network

DISPATCHABLE_LOAD = "it is a dispatchable load, which stays with its bus's load"


@dataclass
class Bus:
    """The sums of a schedule, while a reader goes through the elements at one bus."""

    demand: mpq = ZERO
    supply: mpq = ZERO
    max_supply: mpq | None = ZERO
    reference: bool = False
    fixed: mpq = ZERO
    generators: list[Generator] = field(default_factory=list, compare=False)  # the slack is first

    def add_generator(self, generator: Generator, limit: mpq | None) -> bool:
        """Add a generator, whose weight in a proportional dispatch is `limit`.

        A dispatchable load is added to the demand instead, and then the result is False.
        """
        if limit == 0 and generator.output < 0:
            self.demand -= generator.output
            return False
        self.supply += generator.output
        known = self.max_supply
        self.max_supply = None if limit is None or known is None else known + limit
        self.generators.append(generator)
        return True

    @property
    def injection(self) -> mpq:
        return self.supply + self.fixed - self.demand

    def schedule(self, node: str) -> Schedule:
        return Schedule(node, self.demand, self.supply, self.max_supply, self.reference, self.fixed)


def hold(lines: Iterable[DcLine], buses: Mapping[str, Bus]) -> None:
    """Add what DC lines and converters exchange to their buses."""
    held = []
    for line in lines:
        for bus, power in line.injections:
            buses[bus].fixed += power
        held.append(f"{line.id} ({decimal(line.drawn or line.delivered)} MW)")
    if held:
        warn(f"held as injections at their buses, which do not trip: {listing(held)}")


def transfers(lines: Iterable[DcLine], nodes: Collection[str]) -> tuple[DcLine, ...]:
    """The DC lines that both draw and deliver among these nodes. Others are loads or supplies."""
    kept = (DcLine(k.id, tuple(e for e in k.injections if e[0] in nodes and e[1])) for k in lines)
    return tuple(line for line in kept if line.drawn and line.delivered)


def warn_of_bundles(circuits: Mapping[str, float]) -> None:
    """Warn of links that stand for several circuits. `circuits` has each link's count."""
    if bundles := [f"{id} ({count:g} circuits)" for id, count in circuits.items() if count > 1]:
        warn(f"parallel circuits in one row are one link, and go out together: {listing(bundles)}")


def with_buses_joined(network: Network, jumpers: Collection[str]) -> Network:
    if not jumpers:
        return network
    parts = parts_of(network)
    equipment = network.equipment.with_ties(parts, jumpers)
    return replace(network, **joined(parts, jumpers), equipment=equipment)


@lru_cache(maxsize=4096)
def trimmed(value: float) -> mpq:
    """Round a float to 15 digits, which keeps a typed decimal and drops arithmetic noise.

    >>> trimmed(0.1 * 3)
    mpq(3,10)
    """
    if not isfinite(value):
        raise InputError("a change of base gives a number that is too large")
    return rational(f"{value:.15g}")


@contextmanager
def calling(problem: str) -> Iterator[None]:
    """Keep a library's own logs and warnings quiet, and turn its failure into one line of ours."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", InputWarning)
            yield
    except Error:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{problem}: {cause}") from error
    finally:
        logging.disable(level)
    for own in seen:
        if own.category is InputWarning:
            warn(str(own.message))
