"""Write the search's branches and bounds as the steps of a certificate, while it runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import total
from search.lifted.cases import HOLDS, Case, EnteredStage, Leaf, Row
from search.lifted.exact.integral import spread_out
from search.lifted.exact.rows import ExactRows
from search.lifted.model import Model

Record = dict[str, Any]


@dataclass(slots=True)
class Step:
    record: Record = field(default_factory=lambda: {"quiet": True})
    children: list[Step] = field(default_factory=list)


def in_preorder(roots: list[Step]) -> Iterator[Record]:
    """List a proof's steps in preorder, so that a deep tree needs no deeply nested JSON."""
    stack = roots[::-1]
    while stack:
        step = stack.pop()
        stack += reversed(step.children)
        yield step.record


class ProofWriter:
    def __init__(self, model: Model, exact_rows: ExactRows) -> None:
        self._model, self._exact_rows = model, exact_rows
        self._nodes, self._links = model.problem.network.nodes, model.problem.network.links
        self._has_negative_weights = any(link.weight < 0 for link in self._links)

    def enter(self, stage: EnteredStage) -> Record:
        listed = zip(stage.links, stage.outcomes, strict=True)
        return {
            "enter": {
                self._links[link].id: "".join("hfb"[role] for role in roles)
                for link, roles in listed
                if roles != (HOLDS,)
            }
        }

    def branch(self, link: int) -> Record:
        return {"branch": self._links[link].id}

    def leaf(self, leaf: Leaf) -> Record:
        stages = [self._stage(leaf, stage) for stage in leaf.case.known_stages]
        exact = {"exact": True} if leaf.kind in ("integral", "exact") else {}
        return {"leaf": {"weight": str(leaf.weight), "stages": stages} | exact}

    def needs_rationals(self, case: Case) -> bool:
        """Whether a case needs an exact leaf, because its last stage may be singular.

        A checker could not then solve for the potentials that a leaf in floats leaves out.
        """
        grid = self._model.grid
        if not self._has_negative_weights:
            return False
        lodf = grid.without((*case.lodf(case.last).dead, *_gone(case, case.last)))
        return not (lodf.is_proved or grid.topology(lodf).ptdf.is_proved)

    def _stage(self, leaf: Leaf, stage: int) -> Record:
        model, case = self._model, leaf.case
        text = str if leaf.kind in ("integral", "exact") else _float_text
        own = {row: y for row, y in leaf.multipliers.items() if row.stage == stage}
        if not own:
            return {}
        links: defaultdict[int, mpq] = defaultdict(mpq)
        span: defaultdict[int, mpq] = defaultdict(mpq)
        for row, y in own.items():
            if isinstance(row.which, bytes):
                for link in model.crossing(case, row):
                    links[link] += y if row.which[model.grid.source[link]] else -y
            elif row.kind == "flow":
                links[row.which] += y
            else:
                for node, entry in model.levers.ties[row.which].items():
                    span[node] += mpq(text(y)) * entry
        gone = _gone(case, stage)
        links_kept = {link: y for link, y in links.items() if y and link not in gone}
        levels = self._levels(leaf, stage, own, gone, list(links_kept))
        record = {
            "links": {self._links[link].id: text(y) for link, y in links_kept.items()},
            "levels": {self._nodes[node].id: text(level) for node, level in levels.items()},
            "span": {self._nodes[node].id: str(x) for node, x in span.items() if x},
        }
        return {key: values for key, values in record.items() if values}

    def _levels(
        self, leaf: Leaf, stage: int, own: dict[Row, mpq], gone: list[int], links: list[int]
    ) -> dict[int, mpq]:
        """The potential at one node of each island, from which the checker fits the others.

        An exact leaf lists every node if the Laplacian may be singular.
        """
        model, case = self._model, leaf.case
        lodf = model.grid.without((*case.lodf(stage).dead, *gone))
        nodes = np.unique(lodf.island, return_index=True)[1].tolist()
        is_undetermined = leaf.kind == "exact" and not lodf.is_proved
        if is_undetermined:
            nodes = list(range(len(self._nodes)))
        if leaf.kind == "exact":
            levels = self._exact_levels(case, own, nodes)
        else:
            potentials = spread_out(model, case, stage, own, leaf.kind == "refined")[1][nodes]
            levels = list(
                map(mpq, (np.rint(potentials) if leaf.kind == "integral" else potentials))
            )
        in_use = set(lodf.island[model.grid.source[links]].tolist())
        return {
            node: level
            for node, level in zip(nodes, levels, strict=True)
            if level or is_undetermined or lodf.island[node] in in_use
        }

    def _exact_levels(self, case: Case, own: dict[Row, mpq], nodes: list[int]) -> list[mpq]:
        exact_rows = [
            (self._exact_rows.of(case, row), y) for row, y in own.items() if row.kind != "tie"
        ]
        scaled = [(form.potentials, y / form.scale) for form, y in exact_rows]
        return [total(y * potentials[v] for potentials, y in scaled) for v in nodes]


def _gone(case: Case, stage: int) -> list[int]:
    """The links whose Ohm's law the checker ignores, though the stage's rows include them.

    At the last stage they are the links that have failed, and the undecided ones that have slips.
    """
    return [*case.failed, *case.open_links * case.is_adjacent] if stage == case.last else []


def _float_text(value: mpq) -> str:
    return repr(float(value))
