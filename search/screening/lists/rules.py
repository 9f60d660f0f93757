"""Expand the rules of a .con file, such as SINGLE BRANCH IN SUBSYSTEM 'WEST', to contingencies."""

from collections.abc import Callable, Collection, Iterator
from itertools import combinations
from math import comb

from geom.errors import InputError, quote
from power.model.elements import Label
from power.study.separation import element_named
from search.screening.lists.catalogue import Catalogue
from search.screening.lists.entries import Entry, Name
from search.screening.lists.statements import Statement, unquoted
from search.screening.lists.subsystems import Subsystem, take_selector

RULE = r"(SINGLE|DOUBLE) (BRANCH|LINE|TIE|UNIT|MACHINE|BUS)(?:E?S)?(?: .*)?"
_MOST_PAIRS = 10**6


def expanded(
    rule: Statement,
    catalogue: Catalogue,
    subsystem_named: Callable[[str], Subsystem],
    skipped: Collection[str],
) -> list[Entry]:
    """Expand a rule to one contingency for each element in service, or for each pair of them.

    `skipped` has the ids of the links to leave out.
    """
    order, target = (part.upper() for part in rule.parts(RULE) or ())
    words = [word for word in rule.words[2:] if word.upper() != "3WLOWVOLTAGE"]
    buses = _scope(words, catalogue, subsystem_named)
    if target in ("UNIT", "MACHINE"):
        names = list(_units(catalogue, buses))
    elif target == "BUS":
        on = (label.id for label in catalogue.all_of("bus") if label.parts and label.id in buses)
        names = [Name(f"bus:{bus}", "bus", bus) for bus in on]
    else:
        by_low_side = len(words) < len(rule.words[2:])
        chosen = _branches(catalogue, buses, target == "TIE", by_low_side)
        names = [Name(label.id, "link") for label in chosen if label.id not in skipped]
    size = 1 if order == "SINGLE" else 2
    if len(names) < size:
        raise InputError("it selects nothing that is in service")
    if comb(len(names), size) > _MOST_PAIRS:
        raise InputError(f"it stands for over {_MOST_PAIRS:,} contingencies; use --depth {size}")
    return [
        Entry(f"{order} {', '.join(name.text for name in own)}", own)
        for own in combinations(names, size)
    ]


def _scope(
    words: list[str], catalogue: Catalogue, subsystem_named: Callable[[str], Subsystem]
) -> set[str]:
    if not words:
        return {label.id for label in catalogue.all_of("bus")}
    preposition, *rest = words
    if preposition.upper() in ("IN", "FROM") and rest:
        if len(rest) == 2 and rest[0].upper() in ("SUBSYSTEM", "SYSTEM"):
            return subsystem_named(unquoted(rest[1])).buses(catalogue)
        if (selector := take_selector(rest)) and not rest:
            return selector.buses(catalogue)
    raise InputError(f"{quote(' '.join(map(unquoted, words)))} is not understood")


def _units(catalogue: Catalogue, buses: set[str]) -> Iterator[Name]:
    network, hosts = catalogue.network, catalogue.equipment.ties.generator_buses
    for generator in network.generators:
        is_on = not generator.is_node or generator.id in network.link_index
        if is_on and hosts.get(generator.id, generator.bus) in buses:
            yield Name(generator.id, "generator")


def _branches(
    catalogue: Catalogue, buses: set[str], are_ties: bool, by_low_side: bool
) -> Iterator[Label]:
    """The branches in service within a set of buses, or with `are_ties` those that leave it.

    A three-winding transformer is one branch. Each section of a multi-section line is a branch.
    """
    labels, kv = catalogue.all_of("link"), {own.id: own.kv or 0 for own in catalogue.all_of("bus")}
    windings = {part for label in labels if len(label.ends) == 3 for part in label.parts}
    for label in labels:
        is_star = len(label.ends) == 3
        if label.id in windings or not (is_star or label.parts == (label.id,)):
            continue
        ends = [min(label.ends, key=kv.__getitem__)] if is_star and by_low_side else label.ends
        inside = {end in buses for end in ends}
        is_chosen = inside == ({True, False} if are_ties else {True})
        if is_chosen and not element_named(catalogue.network, label.id, "link").is_off:
            yield label
