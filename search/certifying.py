"""Assemble a certificate: a solution's claims and control, and the trees that prove its bound."""

from typing import Any

from gmpy2 import mpq

from power.dc.controls import injections_of
from search.certificates import FORMAT, VERSION
from search.certificates.summary import dc_lines_of, summary_of
from search.core.problem import Problem
from search.core.tracker import Plan
from search.solution import Solution, stage_dicts


def certificate_for(
    solution: Solution, plan: Plan | None, bound: mpq, trees: list[Any]
) -> dict[str, Any]:
    """Build a solution's certificate as a JSON document.

    `bound` is what the trees prove. It is above the solution's bound if they were cut short.
    """
    network, options = solution.network, solution.options
    problem = Problem(network, options)
    proved = bound if bound >= problem.least_value else None
    has_costs = network.reserves or options.trip_cost  # which a reader of version 2 would miss
    document: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION if problem.is_recent else 3 if has_costs else 2,
        "network": network.name,
        "fingerprint": network.fingerprint,
        "network_summary": summary_of(network),
        **({"dc_lines": dc_lines_of(network)} if network.dc_lines else {}),
        **options.terms(),
        "status": solution.status if proved == solution.value_bound else "time_limit",
        "value": None if solution.value is None else str(solution.value),
        "value_bound": None if proved is None else str(proved),
        "residual": str(solution.residual),
        "served": str(solution.served),
        "attained": solution.attained,
        "stages": stage_dicts(solution.stages),
    }
    if problem.has_remedies:
        document |= {"opened": list(solution.opened), "shut_down": list(solution.shut_down)}
    if plan is not None and not plan.attained:
        limit = [*plan.limit, *[plan.limit[-1]] * (options.horizon - len(plan.limit))]
        totals, index = (injections_of(network, control) for control in limit), network.node_index
        document["limit"] = [
            {node.id: str(injections[index[node.id]]) for node in network.terminals}
            for injections in totals
        ]
        if lines := dict(enumerate(network.dc_lines, len(network.nodes))):
            document["limit_shares"] = [
                {line.id: str(control[place]) for place, line in lines.items()} for control in limit
            ]
    return document | {"trees": trees}
