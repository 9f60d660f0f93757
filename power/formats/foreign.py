"""What the readers of other libraries' networks share."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from gmpy2 import mpq

from geom.errors import Error, InputError
from geom.numbers.rational import ZERO
from power.elements import Generator, Schedule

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
        """`limit` is its share in a dispatch. Returns False for a dispatchable load."""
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


@contextmanager
def calling(problem: str) -> Iterator[None]:
    """Keep a library's own logs and warnings quiet, and turn its failure into one line of ours."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Error:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{problem}: {cause}") from error
    finally:
        logging.disable(level)
