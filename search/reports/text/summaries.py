"""The lines above the table: what was solved or simulated, and what came of it."""

from collections.abc import Iterable, Iterator, Sequence

from gmpy2 import mpq

from geom.numbers.rational import ONE, total
from geom.numbers.text import decimal
from power.dc.cascade import Cascade, Stage
from power.dc.trip_rule import TripRule
from power.errors import listing
from power.model.elements import OWN_RESERVE, ROUNDED, UNFED
from power.network import Link, Network
from search.core.options import Options
from search.core.problem import Problem
from search.core.tracker import Progress
from search.reports.text.ac import ac_facts
from search.reports.text.remedies import hints, opening_facts, remedy_facts
from search.reports.text.tables import Facts, Show, count_of
from search.reports.text.terms import (
    amount_text,
    intake_cut,
    link_text,
    links_named,
    links_text,
    outage_text,
    served_to_customers,
)
from search.reports.text.values import charges_text, value_text, weighting_text
from search.solution import Solution

# A flow within this share of its rating is at the limit; no real rating is known so well.
_AT_LIMIT = ONE / 10**4
_LONGEST_FRACTION = 120  # characters; longer ones wait for --exact


def solution_facts(solution: Solution, show: Show = decimal) -> Facts:
    """A solution's summary: what happens with the plan and without, then how good the plan is."""
    network = solution.network
    facts, status = outage_facts(network), ("Status", _status(solution, show))
    facts += _plan_facts(solution, show) if solution.stages else [status]
    if (alone := solution._without_control) is not None:
        facts.append(("No control", _without_control(alone, show)))
    if solution.stages:
        facts += [*_result(solution, show), status]
    facts.append(("Problem", _problem(solution)))
    if solution.stages or solution.options.margin:
        facts.append(("Margin", _margin(solution, show)))
    return facts + ac_facts(solution, show) + (hints(solution) if solution.stages else [])


def cascade_facts(cascade: Cascade, show: Show = decimal) -> Facts:
    network, served = cascade.network, _served(cascade)
    failures = len(_lost_links(cascade))
    end = f"stops after {count_of(failures, 'failure')}" if failures else "none: no link fails"
    return [
        *outage_facts(network),
        ("Lost", _share(network, network.whole_demand - served, show)),
        *_lost_in_all(network, network.whole_demand - served, show),
        *_intake_facts(network, cascade.stages[-1], show),
        *remedy_facts(cascade, show),
        ("Raised", _raised(cascade, served < network.whole_demand, show)),
        ("Links lost", _links_lost(cascade)),
        ("Served", _share(network, served, show)),
        ("Cascade", end if cascade.feasible else "is still going at the last stage"),
        *([("Overloaded", overloaded)] if (overloaded := _overloaded(cascade)) else []),
    ]


def note_facts(notes: Iterable[str]) -> Facts:
    """The notes of a network that bear on a result."""
    return [("Note", note) for note in notes if note.startswith((ROUNDED, UNFED, OWN_RESERVE))]


def outage_facts(network: Network) -> Facts:
    return [("Outage", text)] if (text := outage_text(network)) else []


def progress_text(network: Network, options: Options, now: Progress) -> str:
    """The state of a search, short enough to share 80 columns with a hint and a clock.

    >>> import power
    >>> progress_text(power.load("triangle"), Options(), Progress(2, mpq(40), mpq(50), 7))
    '2 stages: plan sheds 10, at least 5 must go'
    """
    value, bound = now.best_value, now.value_bound
    has_plan = value > Problem(network, options).least_value
    if weighting_text(network, options) or charges_text(network, options):
        name = "value" if charges_text(network, options) else "weighted load"
        best, limit = f"{name} {decimal(value, 2)}", f"at most {decimal(bound, 2)}"
        limit = limit if has_plan else f"{name} {limit}"
    else:
        verb = "cuts" if network.intakes else "sheds"  # the search cannot tell intake from load
        best = f"plan {verb} {decimal(network.demand - value, 2)} {network.unit}".rstrip()
        limit = f"at least {decimal(network.demand - bound, 2)} must go"
    return f"{count_of(now.horizon, 'stage')}: {best if has_plan else 'no plan yet'}, {limit}"


def _plan_facts(solution: Solution, show: Show) -> Facts:
    network, plan = solution.network, Cascade(solution.network, solution.stages)
    shed = solution.customers_shed
    facts = [
        ("Shed", _share(network, shed, show)),
        *_lost_in_all(network, shed, show),
        *_intake_facts(network, solution.stages[-1], show),
        *remedy_facts(plan, show),
        *opening_facts(solution, show),
        ("Raised", _raised(plan, bool(shed) and not solution.directions, show)),
        ("Links lost", _links_lost(plan)),
    ]
    if solution.trips or (solution.options.trip_cost and solution.horizon > 1):
        facts.append(("Their gain", _gain(solution, show)))
    return facts


def _lost_in_all(network: Network, lost: mpq, show: Show) -> Facts:
    if not (before := network.load_lost):
        return []
    whole, earlier = (amount_text(network, own, show) for own in (before + lost, before))
    return [("Lost in all", f"{whole}, with the {earlier} lost before this network was saved")]


def _raised(cascade: Cascade, could_help: bool, show: Show) -> str:
    network = cascade.network
    if network.reserves:
        held = amount_text(network, total(network.reserves.values()), show)
        return f"{amount_text(network, cascade.raised, show)}, from a reserve of {held}"
    if could_help and (unused := network.unused_capacity()):
        capacity = amount_text(network, unused, show)
        return f"nothing; --reserve 10% would draw on the {capacity} of unused capacity"
    return "nothing"


def _lost_links(cascade: Cascade) -> list[Link]:
    return links_named(cascade.network, (id for stage in cascade.stages for id in stage.failed))


def _links_lost(cascade: Cascade) -> str:
    lost = _lost_links(cascade)
    return f"{len(lost):,}: {links_text(cascade.network, lost, 4)}" if lost else "none"


def _gain(solution: Solution, show: Show) -> str:
    """Say what the plan gains over a single stage by letting links fail."""
    options, value, single = solution.options, solution.value, solution.one_stage_value
    if not solution.trips:
        cost = amount_text(solution.network, options.trip_cost, show)
        return f"none over one stage: at {cost} each, the plan gives up no link"
    if value is None or single is None:
        return "not known: one stage has no plan, or was not solved"
    text = f"{value_text(solution, value - single, show)} over the best plan of one stage"
    if paid := Problem(solution.network, options).trip_loss(len(s.failed) for s in solution.stages):
        text += f", after their cost of {value_text(solution, paid, show)}"
    return text


def _without_control(cascade: Cascade, show: Show) -> str:
    network = cascade.network
    lost = _share(network, network.whole_demand - _served(cascade), show)
    least = "" if cascade.feasible else "at least "
    text = f"would lose {least}{lost} and {count_of(len(_lost_links(cascade)), 'link')}"
    if network.reserves:
        text += f", and raise {amount_text(network, cascade.raised, show)}"
    if not cascade.feasible:
        text += f" (followed for only {count_of(len(cascade.stages), 'stage')})"
    elif overloaded := _overloaded(cascade):
        text += f"; it leaves {overloaded} overloaded"
    return text


def _overloaded(cascade: Cascade) -> str:
    """The links that end between their rating and the trip threshold, the worst first."""
    network, flows = cascade.network, cascade.stages[-1].flows
    links = links_named(network, cascade.overloaded)
    loadings = {k: abs(flows.bounds(k.id)[0]) / (k.capacity or ONE) for k in links}
    links.sort(key=loadings.__getitem__, reverse=True)
    return listing(
        [f"{link_text(network, k)} at {decimal(100 * loadings[k], 2)}%" for k in links], 4
    )


def _problem(solution: Solution) -> str:
    policy = f"{solution.policy} policy"
    if solution.directions and solution.policy != "proportional":
        policy += f" along {count_of(len(solution.directions), 'direction')}"
    text = f"{count_of(solution.horizon, 'stage')}, {policy}, {solution.method} method"
    if most := solution.options.switch:
        text += f"; up to {count_of(most, 'opening')}"
    if (threshold := solution.options.trip_at) != 1:
        text += f"; links trip above {decimal(100 * threshold)}% of their rating"
    return text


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
    if weighting_text(network, solution.options):
        proved = f"no value exceeds {show(bound)}"
    elif charges_text(network, solution.options):
        proved = f"no plan is worth over {amount_text(network, bound - value, show)} more"
    else:
        proved = f"no plan serves over {amount_text(network, bound - value, show)} more"
        least = network.demand - bound - total(network.intakes.values())
        if solution.status == "time_limit" and least > 0:
            proved += f", so at least {amount_text(network, least, show)} must be shed"
    if solution.status == "within_gap":
        return f"within the gap: {proved}"
    return f"best found ({cause}); {proved}"


def _result(solution: Solution, show: Show) -> Iterator[tuple[str, str]]:
    network, options = solution.network, solution.options
    yield "Served", _share(network, network.whole_demand - solution.customers_shed, show)
    reach = "attained"
    if not solution.attained:
        reach = f"a supremum, not attained; the control comes within {show(solution.epsilon)}"
    net = "" if network.demand == network.whole_demand else "net "
    residual = f"{amount_text(network, solution.residual, show)} ({net}supply + demand left"
    weighting, charges = weighting_text(network, options), charges_text(network, options)
    if (weighting or charges) and (optimum := solution.value) is not None:
        terms = f", weighted by {weighting}" * bool(weighting) + f", {charges}" * bool(charges)
        yield "Residual", f"{residual})"
        yield "Value", f"{show(optimum)} ({net}load served{terms}; {reach})"
    else:
        optimum = solution.residual
        yield "Residual", f"{residual}; {reach})"
    fraction = str(optimum) if solution.status == "optimal" else show(optimum)
    if fraction != show(optimum) and len(fraction) <= _LONGEST_FRACTION:
        yield "  exactly", fraction


def _margin(solution: Solution, show: Show) -> str:
    margin, cost = solution.options.margin, solution.margin_cost
    if margin:
        text = f"{decimal(100 * margin)}% of every rating"
        if cost is None:
            return text
        return f"{text}, which costs {value_text(solution, cost, show) if cost else 'nothing'}"
    near = _AT_LIMIT if solution.status == "optimal" else 10 * _AT_LIMIT  # a gap leaves some room
    threshold = solution.options.trip_at
    limits = {id(s): (s.flows, threshold if s.failed else ONE) for s in solution.stages}.values()
    count = len(
        {k for flows, at in limits for k in flows.by_position.within(TripRule(near, at).band)}
    )
    if not count:
        return "none; no link sits at its limit, but --margin 2% would make sure of some room"
    sit = "sits at its limit" if count == 1 else "sit at their limit"
    return f"none: {count_of(count, 'link')} {sit}; --margin 2% allows for errors in the ratings"


def _served(cascade: Cascade) -> mpq:
    return served_to_customers(cascade.network, cascade.stages[-1])


def _intake_facts(network: Network, stage: Stage, show: Show) -> Sequence[tuple[str, str]]:
    if not (cut := intake_cut(network, stage)):
        return []
    source = "a generator" if network.generator_nodes else "a slack bus"
    what = f"that {source} took in, which is no customer's load"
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
