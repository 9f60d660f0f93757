"""Describe links and outages in words, from a screening's header. Older files have only ids."""

from collections.abc import Mapping
from typing import Any

from geom.numbers.rational import rational_at
from geom.numbers.text import decimal
from power.errors import listing
from search.screening.storing.outcome import OutageResult

_MOST_LISTED = 4


def buses_of(header: Mapping[str, Any], link: str) -> str:
    """A link's two buses, or a generator's one, with their names.

    >>> buses_of({"links": {"e8": ["8", "5"]}, "names": {"5": "Olive"}}, "e8")
    '8 - 5 Olive'
    """
    names = header.get("names", {})
    ends = header.get("links", {}).get(link, ())
    buses = [bus if names.get(bus, bus) == bus else f"{bus} {names[bus]}" for bus in map(str, ends)]
    if len(buses) == 1 and link in names:
        return f"{names[link]} at {buses[0]}"
    return ("-" if all(bus.isalnum() for bus in buses) else " - ").join(buses)


def link_label(header: Mapping[str, Any], link: str) -> str:
    return f"{link} ({buses})" if (buses := buses_of(header, link)) else link


def outage_label(header: Mapping[str, Any], result: OutageResult) -> str:
    """Describe an outage. If it has several links, only their ids are given, to stay short."""
    ids = list(result.outage)
    links = link_label(header, ids[0]) if len(ids) == 1 else listing(ids, _MOST_LISTED)
    return ": ".join(filter(None, (result.name, links)))


def overload_notice(header: Mapping[str, Any]) -> str | None:
    """A notice of the links that are overloaded before any outage, or None if there are none."""
    if not (overloaded := header.get("overloaded")):
        return None
    listed = [
        f"{link_label(header, link)} at {decimal(rational_at('loading', percent), 2)}%"
        for link, percent in list(overloaded.items())[:_MOST_LISTED]
    ]
    more = f" and {len(overloaded) - len(listed):,} more" if len(overloaded) > len(listed) else ""
    counting = ", counting the margin" if header["options"].get("margin") else ""
    return f"already overloaded{counting}: {', '.join(listed)}{more}"
