"""Record why the lifted search pruned each node, and write that out as a certificate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from gmpy2 import mpq

from search.certificates import FORMAT, VERSION
from search.core.problem import Problem
from search.core.solution import Solution
from search.core.tracker import Plan
from search.lifted.bounds import Bounder, Multipliers
from search.lifted.reach import Reach
from search.lifted.roles import FORWARD, Block


@dataclass
class Step:
    """A node of the tree: it enters a stage, branches on a link, or is a leaf."""

    reach: Reach | None = None
    link: int | None = None
    leaf: tuple[Sequence[Block], Multipliers] | None = None
    children: list[Step] = field(default_factory=list)

    def new_child(self) -> Step:
        self.children.append(Step())
        return self.children[-1]


class Proof:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._bounder = Bounder(problem)
        self.trees: list[Step] = []
        self._max_flow: tuple[mpq, Step] | None = None

    @property
    def is_begun(self) -> bool:
        return self._max_flow is not None

    def max_flow(self, bound: mpq, blocks: Sequence[Block], multipliers: Multipliers) -> None:
        self._max_flow = bound, Step(leaf=(blocks, multipliers))

    def new_tree(self) -> Step:
        self.trees.append(Step())
        return self.trees[-1]

    def document(self, solution: Solution, plan: Plan) -> dict[str, Any]:
        nodes = self._problem.network.nodes
        trees, last_covers_more = self.trees, len(self.trees) < solution.horizon
        if self._max_flow is not None and plan.rank * 2 >= self._max_flow[0]:
            trees, last_covers_more = [self._max_flow[1]], True
        own = solution.to_dict()
        kept = ("network", "fingerprint", "horizon", "residual", "served", "attained", "epsilon")
        document = {"format": FORMAT, "version": VERSION} | {key: own[key] for key in kept}
        document["stages"] = own["stages"]
        if not plan.attained:
            limit = [*plan.limit, *[plan.limit[-1]] * (solution.horizon - len(plan.limit))]
            document["limit"] = [
                {node.id: str(u) for node, u in zip(nodes, control, strict=True) if node.p}
                for control in limit
            ]
        document["trees"] = [
            {
                "stages": stages,
                "or_more": last_covers_more and stages == len(trees),
                "steps": list(self._steps(tree)),
            }
            for stages, tree in enumerate(trees, 1)
        ]
        return document

    def _steps(self, root: Step) -> Iterator[dict[str, Any]]:
        """In preorder, so that a deep tree needs no deep nesting."""
        links = self._problem.network.links
        stack = [root]
        while stack:
            step = stack.pop()
            stack += reversed(step.children)
            if step.link is not None:
                yield {"branch": links[step.link].id}
            elif step.reach is not None:
                sides: dict[str, Any] = {"forward": {}, "backward": {}}
                for (link, role), price in sorted(step.reach.safe.items()):
                    sides["forward" if role == FORWARD else "backward"][links[link].id] = str(price)
                if step.reach.flow_limit is not None:
                    sides["flow_limit"] = str(step.reach.flow_limit)
                yield {"enter": sides}
            elif step.leaf is not None:
                yield {"leaf": self._leaf(*step.leaf)}
            else:
                yield {"quiet": True}

    def _leaf(self, blocks: Sequence[Block], multipliers: Multipliers) -> dict[str, Any]:
        bound = self._bounder.bound(blocks, multipliers)
        assert bound is not None
        nodes, links = self._problem.network.nodes, self._problem.network.links
        stages = [
            {
                "nodes": {nodes[v].id: str(mpq(x)) for v, x in sorted(stage.nodes.items()) if x},
                "links": {
                    links[i].id: str(y * links[i].weight.denominator)
                    for i, y in sorted(stage.links.items())
                    if y
                },
            }
            for stage in multipliers.stages
        ]
        return {
            "weight": str(mpq(multipliers.weight)),
            "bound": str(bound.real),
            "multipliers": stages,
        }
