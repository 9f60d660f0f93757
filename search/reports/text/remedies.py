"""What a summary says of openings, shutdowns and DC lines, and when it points to their options."""

from itertools import pairwise

from geom.numbers.rational import total
from power.dc.cascade import Cascade
from power.dc.topology import topology_of
from power.errors import listing
from power.model.generators import by_node
from search.core.problem import Problem
from search.core.warm_start import balance_bound
from search.reports.text.tables import Facts, Show, count_of
from search.reports.text.terms import amount_text, links_named, links_text, located
from search.reports.text.values import value_text
from search.solution import Solution

_MANY_UNITS = 5


def remedy_facts(cascade: Cascade, show: Show) -> Facts:
    """The links that are opened, the units that are shut down, and the DC lines turned down."""
    network, shares = cascade.network, cascade.stages[-1].shares
    actions = cascade.actions if network.floors else ()
    stopped = [located(network, action.id) for action in actions if action.kind == "shut down"]
    turned = [
        f"{line.id} to {show(share * line.power)} of {amount_text(network, line.power, show)}"
        for line in network.dc_lines
        if (share := shares[line.id]) != 1
    ]
    facts = {
        "Opened": links_text(network, links_named(network, cascade.opened)),
        "Shut down": listing(stopped),
        "DC lines": turned and f"turned down: {listing(turned)}",
    }
    return [(title, text) for title, text in facts.items() if text]


def opening_facts(solution: Solution, show: Show) -> Facts:
    """What each further opening gains, after its cost."""
    if not solution.options.switch:
        return []
    values, parts = solution.by_openings, []
    for count, (before, after) in enumerate(pairwise(values), 1):
        noun = count_of(count, "opening")
        if after is None:
            parts.append(f"no plan with {noun}")
        elif before is None:
            parts.append(f"a plan needs {noun}")
        elif after > before:
            fewer = f"{count - 1:,}" if count > 1 else "none"
            gain = value_text(solution, after - before, show)
            parts.append(f"{noun} {'gains' if count == 1 else 'gain'} {gain} over {fewer}")
        elif after == values[-1]:
            more = " or more" * (count < len(values) - 1)
            found = " was found in time" * (solution.status == "time_limit")
            parts.append(f"no gain from {noun}{more}{found}")
            break
        else:
            parts.append(f"no gain from {noun}")
    return [("Openings", "; ".join(parts))] if parts else []


def hints(solution: Solution) -> Facts:
    """Options that could make a plan easier to carry out."""
    found = []
    if _may_gain_by_opening(solution):
        found.append("opening a link may spare some of this; --switch 1 finds the best one")
    if below := _below_their_minimum(solution):
        units = listing([located(solution.network, node) for node in below], 3)
        found.append(f"this takes {units} below the minimum output; --ramp 10% keeps the minima")
    return [("Hint", text) for text in found]


def _may_gain_by_opening(solution: Solution) -> bool:
    """Whether the plan sheds load or moves many units because of congestion in a meshed grid."""
    network, options = solution.network, solution.options
    moved = zip(network.own_injections, solution.stages[-1].by_position, strict=False)
    is_heavy = solution.customers_shed or sum(0 <= p != u for p, u in moved) >= _MANY_UNITS
    is_meshed = len(network.links) > len(network.nodes) - len(topology_of(network).islands)
    if options.switch or not (is_heavy and is_meshed) or solution.value is None:
        return False
    alone = solution._without_control
    if alone is not None and alone.stages[0].flows.above(options.trip_rule.final):
        return True
    return solution.value + (options.gap or 0) < balance_bound(Problem(network, options))


def _below_their_minimum(solution: Solution) -> list[str]:
    """The nodes that the plan leaves running, but with less than any of their units can give."""
    network, control = solution.network, solution.stages[-1].by_position
    below = []
    for node, units in by_node(network.generators).items() if not network.floors else ():
        v = network.node_index[node]
        if (move := control[v] - network.own_injections[v]) and network.own_injections[v] >= 0:
            output = total(unit.output for unit in units) + move
            if 0 < output < min(unit.minimum for unit in units):
                below.append(node)
    return below
