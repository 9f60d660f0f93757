"""What an AC check found. All of it is floating point, and none of it is proved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING, Any, Literal, get_args

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import rational_at
from power.network import Network

if TYPE_CHECKING:
    from power.ac.grid import State

AcStatus = Literal["holds", "overloads", "diverges"]

MOST_ROUNDS = 8
_MOST_IN_A_LINE = 10
_NUMBERS = {"rounds": int, "voltages_outside": int, "worst_loading": float, "shortfall": float}


@dataclass(frozen=True)
class AcResult:
    """The result of the AC check of a plan's final state.

    Loadings are in percent of the rating, and are listed worst first. `held` has the links that
    were overloaded before the outage. Such a link counts as an overload only above that earlier
    loading.
    """

    status: AcStatus
    worst_link: str | None = None
    worst_loading: float | None = None
    overloads: Mapping[str, float] = field(default_factory=dict)  # the links over their limit
    held: Mapping[str, float] | None = None  # None if the flow before the outage diverges
    voltages: Mapping[str, float] = field(default_factory=dict)  # outside their limits, per unit
    shortfall: float = 0.0  # the MW of losses that no generator can cover within its maximum
    cause: str = ""  # why the flow diverges, or why the repair stopped
    notes: tuple[str, ...] = ()  # what the flow leaves out
    rounds: int = 0  # how often the DC problem was solved again
    tightened: Mapping[str, mpq] = field(default_factory=dict)  # the ratings that the plan is for
    dc_value: mpq | None = None  # the value of the best plan before any repair
    dc_shed: mpq | None = None  # the customers' load that that plan sheds
    state: State | None = field(default=None, repr=False, compare=False)

    @property
    def needs_repair(self) -> bool:
        """Whether a link is overloaded or generation falls short.

        This can be true when the status is "diverges": if only a small island diverges, the rest of
        the grid is still checked and repaired.
        """
        return bool(self.overloads or self.shortfall)

    def to_dict(self, brief: bool = False) -> dict[str, Any]:
        """The result as JSON data.

        The `brief` form, for a screening's line, keeps only the worst voltages and omits empty
        details.
        """
        voltages = islice(self.voltages.items(), _MOST_IN_A_LINE if brief else None)
        details = {
            "overloads": _rounded(self.overloads, 2),
            "voltages_outside": len(self.voltages),
            "voltages": _rounded(dict(voltages), 4),
            "shortfall": round(self.shortfall, 4),
            "cause": self.cause,
            "tightened": {link: str(rating) for link, rating in self.tightened.items()},
            "dc_value": None if self.dc_value is None else str(self.dc_value),
            "dc_shed": None if self.dc_shed is None else str(self.dc_shed),
        }
        document = {
            "status": self.status,
            "rounds": self.rounds,
            "worst_link": self.worst_link,
            "worst_loading": self.worst_loading and round(self.worst_loading, 2),
        }
        if brief:
            return document | {key: value for key, value in details.items() if value}
        held = self.held and _rounded(self.held, 2)
        more = {"held": held, "notes": list(self.notes), "arithmetic": "floating point"}
        return document | details | more


def read_brief(found: Mapping[str, Any]) -> dict[str, Any]:
    """Read a brief result from a screening's line, whose numbers arrive as text.

    Floats and counts are converted, and exact amounts stay text.
    """
    read = dict(found)
    if found and found.get("status") not in get_args(AcStatus):
        raise InputError("'ac' has no known status")
    for key, value in found.items():
        if key in ("overloads", "voltages"):
            if not isinstance(value, Mapping):
                raise InputError(f"ac: {quote(key)} is damaged")
            read[key] = {id: float(rational_at(key, own)) for id, own in value.items()}
        elif key in _NUMBERS and value is not None:
            read[key] = _NUMBERS[key](rational_at(key, value))
    return read


def with_capacities(network: Network, ratings: Mapping[str, mpq]) -> Network:
    """The network of the DC problem that a repaired plan solves."""
    links = (replace(k, capacity=ratings[k.id]) if k.id in ratings else k for k in network.links)
    return replace(network, links=tuple(links)) if ratings else network


def _rounded(values: Mapping[str, float], places: int) -> dict[str, float]:
    return {id: round(value, places) for id, value in values.items()}
