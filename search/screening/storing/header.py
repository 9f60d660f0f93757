"""The first line of the results: what identifies a study, and what its reports need."""

from collections.abc import Mapping
from typing import Any

from geom.numbers.rational import total
from power.dc.simulation import uncontrolled
from power.dc.topology import topology_of
from power.dc.trip_rule import TripRule
from power.errors import SingularNetworkError, listing
from power.network import Network
from search.core.options import Options
from search.core.problem import Problem
from search.screening.choosing.outages import Selection
from search.screening.storing.overloads import overloads_of
from search.screening.storing.results import FORMAT
from search.screening.storing.shapes import (
    COMPACT,
    FULL,
    NEWEST,
    WITH_RISES,
    Record,
    injections_of,
    lines_of,
)

# What an option means when a header leaves it out, if "none" would mislead.
_UNSTATED = {"ac": "off", "switch_cost": "1", "switchable": "all", "trip_at": "1"}


def header_of(network: Network, options: Options, selection: Selection, compact: bool) -> Record:
    header = {
        "format": FORMAT,
        "version": _version(network, options, compact),
        "network": network.name,
        "fingerprint": network.fingerprint,
        "options": selection.options | _recorded(network, options),
        "outages": selection.size,
        "selection": selection.digest,
        "demand": str(network.demand),
        "notes": list(network.notes),
        "shuffled": selection.shuffled,
        "unit": network.unit,
        "whole_demand": str(network.whole_demand),
        "already_out": [*(link.id for link in network.outage), *network.dc_outage],
        "overloaded": _overloads(network, options.trip_rule),
        "links": {
            link.id: [link.source, link.target][link.id in network.generator_nodes :]
            for link in network.links + network.outage
        },
        "names": {node.id: node.name for node in network.nodes if node.name},
    }
    links = (link for link in network.links if link.id not in network.generator_nodes)
    if unmonitored := sum(link.capacity is None for link in links):
        header["unmonitored"] = unmonitored
    if network.dc_lines:
        header["dc_lines"] = lines_of(network)
    if options.ac:
        from search.ac.check import Checker

        checker = Checker(network)
        held = checker.held and {id: round(loading, 2) for id, loading in checker.held.items()}
        header |= {"ac_data": checker.digest, "ac_held": held}
    if network.load_lost:
        header["lost_before"] = str(network.load_lost)
    if network.reserves:
        header["reserve"] = str(total(network.reserves.values()))
    return header | {"injections": injections_of(network)} if compact else header


def _version(network: Network, options: Options, compact: bool) -> int:
    """The oldest format version that can hold this study's results."""
    if options.ac or Problem(network, options).is_recent:
        return NEWEST
    return (WITH_RISES if network.reserves else COMPACT) if compact else FULL


def _recorded(network: Network, options: Options) -> Record:
    """The options to record in the header.

    Most are left out at their defaults, so that a file older than the option can still be resumed.
    """
    kept = {"horizon", "policy", "epsilon", *options.changed} - {"reserve_cost"}
    kept |= {"reserve_cost"} if network.reserves else set()
    return {name: value for name, value in options.terms().items() if name in kept} | {
        **({"ac": True} if options.ac else {}),
        "method": options.method,
        "time_limit": None if options.time_limit is None else str(float(options.time_limit)),
    }


def difference(found: Mapping[str, Any], wanted: Mapping[str, Any]) -> str | None:
    """Describe how two headers' studies differ, or return None if they are the same study."""
    if found.get("fingerprint") != wanted["fingerprint"]:
        return f"another network, or other {_network_options(found, wanted)}"
    if found.get("dc_lines") != wanted.get("dc_lines"):
        is_older = "dc_lines" not in found
        return "a model that set the ends of DC lines apart" if is_older else "other DC lines"
    for option in wanted["options"] | found["options"]:
        theirs, ours = found["options"].get(option), wanted["options"].get(option)
        if theirs != ours:
            theirs, ours = (_text(own, option) for own in (theirs, ours))
            return f"other options ({option.replace('_', ' ')} {theirs}, not {ours})"
    if found.get("ac_data") != wanted.get("ac_data"):
        return "other AC data"
    return None if found.get("selection") == wanted["selection"] else "other outages"


def _network_options(found: Mapping[str, Any], wanted: Mapping[str, Any]) -> str:
    """Name the network options that differ, as far as the headers tell. Older ones record less."""
    if found.get("reserve") != wanted.get("reserve"):
        return "reserves (--reserve or --ramp)"
    if found.get("already_out", wanted["already_out"]) != wanted["already_out"]:
        return f"links out of service (--outage: {listing(found['already_out']) or 'none'})"
    if "unmonitored" in found and found["unmonitored"] != wanted.get("unmonitored"):
        return "unmonitored links (--min-kv)"
    return "ratings, dispatch or priorities, or another choice of --generators, --ramp or --min-kv"


def _text(value: object, option: str) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    if value is None:
        return _UNSTATED.get(option, "none")
    return "on" if value is True else str(value)


def _overloads(network: Network, rule: TripRule) -> dict[str, str]:
    try:
        return overloads_of(next(uncontrolled(topology_of(network))).flows, rule)
    except SingularNetworkError:
        return {}
