"""The lines above the table: what was solved or simulated, and what came of it."""

from collections.abc import Iterator, Sequence

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from geom.numbers.text import decimal
from power.dc.cascade import Cascade, Stage
from power.network import Network, has_priorities
from search.core.options import Options
from search.core.tracker import Progress
from search.reports.tables import Facts, Show, count_of
from search.reports.terms import amount_text, links_text, served_to_customers
from search.solution import Solution

_AT_LIMIT = ONE / 10**4  # of its rating; no real rating is known so well
_LONGEST_FRACTION = 120  # characters; longer ones wait for --exact


def solution_facts(solution: Solution, show: Show = decimal) -> Facts:
    network = solution.network
    facts = [
        *outage_facts(network),
        ("Problem", _problem(solution)),
        ("Status", _status(solution, show)),
        *_result(solution, show),
    ]
    if solution.uncontrolled is not None:
        lost = network.whole_demand - _served(solution.uncontrolled)
        facts.append(("No control", f"would lose {_share(network, lost, show)}"))
    if solution.stages or solution.options.margin:
        facts.append(("Margin", _margin(solution, show)))
    return facts


def cascade_facts(cascade: Cascade, show: Show = decimal) -> Facts:
    network, served = cascade.network, _served(cascade)
    failures = sum(len(stage.failed) for stage in cascade.stages)
    end = f"stops after {count_of(failures, 'failure')}" if failures else "none: no link fails"
    return [
        *outage_facts(network),
        ("Cascade", end if cascade.feasible else "is still going at the last stage"),
        ("Served", _share(network, served, show)),
        ("Lost", _share(network, network.whole_demand - served, show)),
        *_intake_facts(network, cascade.stages[-1], show),
    ]


def customers_shed(solution: Solution) -> mpq:
    return max(solution.shed - _intake(solution.network, solution.stages[-1]), ZERO)


def outage_facts(network: Network) -> Facts:
    return [("Outage", links_text(network, network.outage))] if network.outage else []


def progress_text(network: Network, options: Options, now: Progress) -> str:
    """The state of a search, short enough to share 80 columns with a hint and a clock.

    >>> import power
    >>> progress_text(power.load("triangle"), Options(), Progress(2, mpq(40), mpq(50), 7))
    '2 stages: plan sheds 10, at least 5 must go'
    """
    value, bound = now.incumbent / 2, now.upper_bound / 2
    if _weighting(network, options):
        best, limit = f"weighted load {decimal(value, 2)}", f"at most {decimal(bound, 2)}"
        limit = limit if value else f"weighted load {limit}"
    else:
        verb = "cuts" if network.intakes else "sheds"  # the search cannot tell intake from load
        best = f"plan {verb} {decimal(network.demand - value, 2)} {network.unit}".rstrip()
        limit = f"at least {decimal(network.demand - bound, 2)} must go"
    return f"{count_of(now.horizon, 'stage')}: {best if value else 'no plan yet'}, {limit}"


def _problem(solution: Solution) -> str:
    policy = f"{solution.policy} policy"
    if solution.directions and solution.policy != "proportional":
        policy += f" along {count_of(len(solution.directions), 'direction')}"
    return f"{count_of(solution.horizon, 'stage')}, {policy}, {solution.method} method"


def _status(solution: Solution, show: Show) -> str:
    network, value, bound = solution.network, solution.value, solution.value_bound
    if solution.status == "optimal":
        return "optimal"
    if bound is None:
        margin = " and keeps the margin" if solution.options.margin else ""
        stages = count_of(solution.horizon, "stage")
        return f"infeasible: no control under this policy stops the cascade within {stages}{margin}"
    cause = "interrupted" if solution.interrupted else "time limit"
    if value is None:
        return f"no plan found yet ({cause}); there may be one"
    if _weighting(network, solution.options):
        proved = f"no value exceeds {show(bound)}"
    else:
        proved = f"no plan serves over {amount_text(network, bound - value, show)} more"
        least = network.demand - bound - total(network.intakes.values())
        if solution.status == "time_limit" and least > 0:
            proved += f", so at least {amount_text(network, least, show)} must be shed"
    if solution.status == "within_gap":
        return f"within the gap: {proved}"
    return f"best found ({cause}); {proved}"


def _weighting(network: Network, options: Options) -> str:
    """What makes the value differ from the served load."""
    weights, causes = options.stage_weights, []
    if has_priorities(network):
        causes.append("priority")
    if weights is not None:
        causes.append(f"stage ({', '.join(map(decimal, weights))})")
    return " and by ".join(causes)


def _result(solution: Solution, show: Show) -> Iterator[tuple[str, str]]:
    if solution.value is None:
        return
    network, last = solution.network, solution.stages[-1]
    reach = "attained"
    if not solution.attained:
        reach = f"a supremum, not attained; the control comes within {show(solution.epsilon)}"
    net = "" if network.demand == network.whole_demand else "net "
    if weighting := _weighting(network, solution.options):
        optimum = solution.value
        yield "Value", f"{show(optimum)} ({net}load served, weighted by {weighting}; {reach})"
    else:
        optimum = solution.residual
        yield (
            "Residual",
            f"{amount_text(network, optimum, show)} ({net}supply + demand left; {reach})",
        )
    fraction = str(optimum) if solution.status == "optimal" else show(optimum)
    if fraction != show(optimum) and len(fraction) <= _LONGEST_FRACTION:
        yield "  exactly", fraction
    shed = customers_shed(solution)
    yield "Served", _share(network, network.whole_demand - shed, show)
    yield "Shed", _share(network, shed, show)
    yield from _intake_facts(network, last, show)


def _margin(solution: Solution, show: Show) -> str:
    network, margin, cost = solution.network, solution.options.margin, solution.margin_cost
    if margin:
        text = f"{decimal(100 * margin)}% of every rating"
        if cost is None:
            return text
        if cost and _weighting(network, solution.options):
            return f"{text}, which costs {show(cost)} of the value"
        return f"{text}, which costs {amount_text(network, cost, show) if cost else 'nothing'}"
    distinct = {id(stage): stage.flows.by_position for stage in solution.stages}.values()
    near = _AT_LIMIT if solution.status == "optimal" else 10 * _AT_LIMIT  # a gap leaves some room
    count = len({link for flows in distinct for link in flows.within(near)})
    if not count:
        return "none; no link sits at its limit, but --margin 2% would make sure of some room"
    sit = "sits at its limit" if count == 1 else "sit at their limit"
    return f"none: {count_of(count, 'link')} {sit}; --margin 2% allows for errors in the ratings"


def _served(cascade: Cascade) -> mpq:
    return served_to_customers(cascade.network, cascade.stages[-1].control)


def _intake(network: Network, stage: Stage) -> mpq:
    """The part of the net load that is shed, but was not going to customers."""
    from_customers = network.whole_demand - served_to_customers(network, stage.control)
    return network.demand - stage.served - from_customers


def _intake_facts(network: Network, stage: Stage, show: Show) -> Sequence[tuple[str, str]]:
    if not (cut := _intake(network, stage)):
        return []
    what = "that a slack bus or a DC line took in, which is no customer's load"
    return [("Also cut", f"{amount_text(network, cut, show)} {what}")]


def _share(network: Network, part: mpq, show: Show) -> str:
    whole = network.whole_demand
    text = f"{show(part)} of {amount_text(network, whole, show)}"
    if not whole:
        return text
    # On a large grid, some shedding must not read as 0% shed or 100% served.
    for scale in (10, 100, 1000, 10000):
        if 0 < (percent := mpq(round(100 * scale * part / whole), scale)) < 100:
            break
    return f"{text} ({decimal(percent, 6)}%)"
