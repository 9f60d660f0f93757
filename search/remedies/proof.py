"""Put the trees into the words of a certificate."""

from collections.abc import Iterable
from typing import Any

from gmpy2 import mpq

from search.remedies.bounds import Bound
from search.remedies.model import Model
from search.remedies.trees import Branch, Tree

Record = dict[str, Any]


def records_of(model: Model, trees: Iterable[Tree]) -> list[Record]:
    links, records = model.problem.network.links, []
    for tree in trees:
        record: Record = {"opened": [links[link].id for link in tree.opened]}
        if tree.singular:
            record["singular"] = True
        else:
            record["steps"] = [_step(model, tree, own) for own in tree.root.in_preorder()]
        records.append(record)
    return records


def _step(model: Model, tree: Tree, branch: Branch) -> Record:
    """A tree that screens nothing needs only the last bound on the way to each leaf."""
    step: Record = {}
    if branch.unit is not None:
        step["branch"] = model.problem.network.nodes[model.units.nodes[branch.unit]].id
    is_superseded = branch.exact or (branch.children and all(x.bound for x in branch.children))
    if branch.bound is not None and not (tree.is_final and is_superseded):
        step["bound"] = _in_floats(model, branch.bound)
    if (exact := branch.exact) is not None:
        step["exact"] = _multipliers(model, exact.weight, exact.links, exact.levels)
    return step


def _in_floats(model: Model, bound: Bound) -> Record:
    weight, links, on_links, on_islands = bound.multipliers
    firsts = (model.topology.islands[number][0] for number in model.islands.tolist())
    return _multipliers(
        model,
        mpq(weight) / model.levers.price_unit,
        dict(zip(links, on_links.tolist(), strict=True)),
        dict(zip(firsts, on_islands.tolist(), strict=True)),
    )


def _multipliers(
    model: Model, weight: mpq, links: dict[int, Any], levels: dict[int, Any]
) -> Record:
    network = model.problem.network
    return {
        "weight": str(weight),
        "links": {network.links[link].id: str(y) for link, y in links.items() if y},
        "levels": {network.nodes[node].id: str(y) for node, y in levels.items() if y},
    }
