"""The bus at which PowSyBl balances each island when it does not distribute the imbalance."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from power.model.elements import Link
from power.model.joining import groups_of

_TOP_SHARE = 0.95  # the highest voltage is this percentile, so that a stray bus does not set it


def islands_of(buses: Iterable[str], links: Iterable[Link]) -> list[list[str]]:
    islands: dict[str, list[str]] = {}
    for bus, first in groups_of(buses, links).items():
        islands.setdefault(first, []).append(bus)
    return list(islands.values())


def most_meshed(buses: Collection[str], kv: Mapping[str, float], degrees: Counter[str]) -> str:
    """The bus with the most branches among those at the highest voltage. Ties go by id."""
    voltages = sorted(kv[bus] for bus in buses)
    highest = voltages[max(round(_TOP_SHARE * len(voltages)), 1) - 1]
    return min((bus for bus in buses if kv[bus] == highest), key=lambda bus: (-degrees[bus], bus))
