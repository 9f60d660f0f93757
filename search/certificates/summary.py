"""What a result records of its network, so that `verify` can say how another one differs."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from gmpy2 import mpq

from geom.errors import InputError
from power.errors import listing
from power.network import Network
from search.certificates.fields import field, number
from search.errors import VerificationError

_PARTS = {
    "reserves": ("reserves", "--reserve"),
    "floors": ("floors", "--ramp"),
    "injections": ("injections", "--dispatch, --snapshot"),
    "priorities": ("priorities", "--priorities"),
    "ratings": ("ratings", "--rating, --rating-scale, --rating-from-flow"),
    "weights": ("weights", "--weights"),
    "shifts": ("phase shifts", "--ignore-phase-shifts"),
}


def summary_of(network: Network) -> dict[str, Any]:
    """Counts and checksums that explain a mismatch of networks. No check depends on them.

    Each entry depends on few options. For that reason, generators count with their buses.
    """
    generators = network.generator_nodes
    buses = [node for node in network.nodes if node.id not in generators]
    links = [link for link in (*network.links, *network.outage) if link.id not in generators]
    ratings = [link.capacity for link in links if link.capacity is not None]
    injections = {node.id: node.p for node in buses}
    for id, generator in generators.items():
        injections[generator.bus] += network.nodes[network.node_index[id]].p
    return {
        "buses": len(buses),
        "links": len(links),
        "rated": len(ratings),
        "outage": sorted([*(link.id for link in network.outage), *network.dc_outage]),
        "generators": len(generators),
        "reserves": _checksum(network.reserves.values()),
        "floors": _checksum(network.floors.values()),
        "injections": _checksum(injections.values()),
        "priorities": _checksum(node.priority + 1 for node in buses if node.priority != 1),
        "ratings": _checksum(ratings),
        "weights": _checksum(link.weight for link in links),
        "shifts": _checksum(link.shift for link in links if link.shift),
    }


def dc_lines_of(network: Network) -> dict[str, Any]:
    """The data of DC lines that a result depends on, but that the fingerprint leaves out.

    That is each line's injections, and the priority of the load at each of its ends.
    """
    nodes, own = network.nodes, network.own_injections
    return {
        line.id: {
            "injections": {nodes[v].id: str(power) for v, power in ends.items()},
            "priorities": {nodes[v].id: str(nodes[v].priority) for v in ends if own[v] < 0},
        }
        for line, ends in zip(network.dc_lines, network.dc_ends, strict=True)
    }


def difference(network: Network, document: Mapping[str, Any]) -> str:
    """Say how a network differs from the one whose fingerprint a document has."""
    ours = summary_of(network)
    with suppress(VerificationError, InputError):  # older files have no summary
        record = {"floors": 0} | field(document, "network_summary", dict)
        theirs: dict[str, Any] = {key: number(record, key) for key in ours.keys() - {"outage"}}
        theirs["outage"] = list(map(str, field(record, "outage", list)))
        if theirs["outage"] != ours["outage"] and (network.dc_lines or network.dc_outage):
            theirs["injections"] = ours["injections"]  # an outage moves the ends of DC lines
        if found := _differences(theirs, ours):
            return "; ".join(found)
    return "give the file and the network options that 'solve' had, such as --outage"


def _differences(theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> list[str]:
    differing = [key for key in ours if theirs[key] != ours[key]]
    found = []

    def counts(key: str, noun: str) -> str:
        return f"it has {theirs[key]} {noun}, and this one {ours[key]}"

    if "buses" in differing:
        return [counts("buses", "buses")]
    if "outage" in differing:
        lost, ours_lost = (listing(side["outage"]) or "nothing" for side in (theirs, ours))
        found.append(f"it has {lost} out of service, and this one {ours_lost} (--outage)")
    if "links" in differing:  # nothing else about links can be compared
        return [*found, counts("links", "links before any outage")]
    if "generators" in differing:
        found.append(f"{counts('generators', 'generators as nodes')} (--generators)")
    if "rated" in differing:
        found.append(f"{counts('rated', 'links with a rating')} (--min-kv, --rating-from-flow)")
    for key, (noun, flags) in _PARTS.items():
        if key in differing and not (key == "ratings" and "rated" in differing):
            how = f"its {noun} differ"
            if not ours[key] or not theirs[key]:
                how = f"only {'this one' if ours[key] else 'it'} has {noun}"
            found.append(f"{how} ({flags})")
    return found


def _checksum(values: Iterable[mpq]) -> int:
    """A checksum that ignores order, and is 0 for no values. A rational's hash is reproducible."""
    return sum(hash(value) ** 2 for value in values) % (2**31 - 1)
