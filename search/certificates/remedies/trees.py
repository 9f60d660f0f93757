"""Read a tree. The children of each step are worked out here, so no case can be left out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from search.certificates import fields
from search.certificates.arithmetic import EXACT, Mask
from search.certificates.fields import numbers, require
from search.certificates.remedies.floors import Case, Floors
from search.certificates.terms import Terms


class Multipliers(NamedTuple):
    """σ, y for some links that are closed and limited, and φ at the first node of some islands."""

    weight: mpq
    links: dict[int, mpq]
    levels: dict[int, mpq]
    record: Mapping[str, Any]


@dataclass(eq=False)
class Branch:
    """Without a `case`, it is too dear to hold a better plan. `inherited` is the nearest bound."""

    case: Case | None
    bound: Multipliers | None = None
    exact: Multipliers | None = None
    inherited: Multipliers | None = None
    children: list["Branch"] = field(default_factory=list)


class Tree:
    """For the plans that open `opened`, and perhaps more links, so that they are `openings`."""

    def __init__(self, terms: Terms, floors: Floors, openings: int, record: object) -> None:
        self._terms, self._floors, self._openings = terms, floors, openings
        self.opened = terms.links_named(fields.field(record, "opened", list))
        require(len(self.opened) <= openings, "it opens too many links")
        assert isinstance(record, Mapping)
        self.is_singular = record.get("singular") is True
        self.live = np.ones(len(terms.limited), np.bool_)
        self.live[list(self.opened)] = False
        self.root = Branch(floors.case(openings, np.zeros(len(floors.number), np.bool_), ()))
        if not self.is_singular:
            self._read(fields.field(record, "steps", list))

    def leaves(self) -> Iterator[Branch]:
        """Those that may hold a better plan."""
        waiting = [self.root]
        while waiting:
            if (branch := waiting.pop()).case is not None:
                waiting += branch.children
                if not branch.children:
                    yield branch

    def _read(self, steps: list[Any]) -> None:
        waiting = [self.root]
        for step in steps:
            require(bool(waiting), "its tree has steps beyond its end")
            require(isinstance(step, Mapping), "a step is not an object")
            branch = waiting.pop()
            branch.bound, branch.exact = (self._multipliers(step, k) for k in ("bound", "exact"))
            branch.inherited = branch.bound or branch.inherited
            if "branch" in step:
                cases = self._divided(branch.case, fields.field(step, "branch", str))
                branch.children = [Branch(case, inherited=branch.inherited) for case in cases]
                waiting += reversed(branch.children)
        require(not waiting, f"its tree leaves {len(waiting)} cases uncovered")

    def _divided(self, case: Case | None, id: str) -> tuple[Case | None, Case | None]:
        """The unit keeps running, or is shut down."""
        unit = self._floors.number.get(id, -1)
        require(unit >= 0, f"node {id} has no floor in force")
        if case is None:
            return None, None
        require(unit not in case.shut, f"node {id} is shut down already")
        running: Mask = case.running.copy()
        running[unit] = True
        shut = self._floors.case(self._openings, case.running, (*case.shut, unit))
        return case._replace(running=running), shut

    def _multipliers(self, step: Mapping[str, Any], key: str) -> Multipliers | None:
        if key not in step:
            return None
        terms, network, record = self._terms, self._terms.network, fields.field(step, key, dict)
        weight = fields.number(record, "weight")
        require(weight >= 0, "a weight is negative")
        links, levels = (
            {index[id]: y for id, y in numbers(record.get(name, {}), index, name).items()}
            for name, index in (("links", network.link_index), ("levels", network.node_index))
        )
        has_limits = (terms.limited[link] and self.live[link] for link in links)
        require(all(has_limits), "a multiplier leans on a limit that is not there")
        is_first = terms.circuit(np.ones_like(self.live), EXACT).is_first
        require(all(is_first[v] for v in levels), "a level is not at an island's first node")
        return Multipliers(
            weight, links, levels, {k: record.get(k, {}) for k in ("links", "levels")}
        )
