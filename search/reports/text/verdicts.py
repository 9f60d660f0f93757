"""Say what `verify` has proved and under which options, so that it cannot be taken for more."""

from dataclasses import replace
from math import ceil
from typing import Any

from gmpy2 import mpq

from geom.numbers.rational import power_of_ten_below, total
from geom.numbers.text import decimal, in_full
from power.errors import listing
from power.model.system import has_priorities
from power.network import Network
from search.certificates.verification import Verdict
from search.reports.text.tables import count_of
from search.reports.text.terms import amount_text, outage_text

_CONTROLS = {
    "optimal": "any control",
    "one-shot": "one-shot controls only",
    "constant": "constant controls only",
    "proportional": "proportional controls only",
}
_DC_LINES = {
    "coupled": "each DC line at one share at all its ends",
    "apart": "the ends of each DC line set apart, as in the older model that this file is for, so "
    "a line may deliver more than it is sent (solve again to couple them)",
}


def verdict_record(verdict: Verdict) -> dict[str, Any]:
    checked = "a bound" if verdict.value_bound is not None else "feasibility only"
    if verdict.optimal or verdict.infeasible:
        checked = "optimality" if verdict.optimal else "infeasibility"
    return {
        "valid": True,
        "checked": checked,
        "residual": str(verdict.residual),
        "attained": verdict.attained,
        "leaves": verdict.leaves,
        "value": None if verdict.value is None else str(verdict.value),
        "value_bound": None if verdict.value_bound is None else str(verdict.value_bound),
        "horizon": verdict.horizon,
        "policy": verdict.policy,
        "directions": [{v: str(x) for v, x in each.items()} for each in verdict.directions],
        "margin": str(verdict.margin),
        "stage_weights": verdict.stage_weights and list(map(str, verdict.stage_weights)),
        "reserve_cost": str(verdict.reserve_cost),
        "trip_cost": str(verdict.trip_cost),
        "trip_at": str(verdict.trip_at),
        "dc_lines": verdict.dc_lines,
        "switch": verdict.switch,
        "switch_cost": str(verdict.switch_cost),
        "switchable": None if verdict.switchable is None else list(verdict.switchable),
        "opened": list(verdict.opened),
        "shut_down": list(verdict.shut_down),
        "tightened": {link: str(rating) for link, rating in verdict.tightened.items()},
    }


def verdict_lines(network: Network, verdict: Verdict) -> list[str]:
    if verdict.dc_lines == "apart":
        network = replace(network, dc_lines=())
    within, bound = f"within {count_of(verdict.horizon, 'stage')}", verdict.value_bound
    if verdict.switch:
        within += f" and with up to {count_of(verdict.switch, 'opening')}"
    prioritised = has_priorities(network)
    is_plain = verdict.stage_weights is None and not (
        prioritised or network.reserves or verdict.trip_cost or verdict.switch or network.floors
    )
    reached = f"residual {decimal(verdict.residual)}"
    if verdict.value is not None and not is_plain:
        reached = f"value {decimal(verdict.value)}"
    restrictions = verdict.directions, verdict.margin, verdict.trip_at != 1, verdict.tightened
    is_restricted = any(restrictions) or verdict.policy != "optimal" or verdict.dc_lines == "apart"
    is_restricted = is_restricted or verdict.switchable is not None
    among = " under the options below" if is_restricted else ""
    options = f"Options: {'; '.join(_options(network, verdict, prioritised))}."
    if verdict.infeasible:
        claim = f"no control stops the cascade {within}{among}."
    elif bound is None:
        return [
            f"The control replays, for a {reached} {within}.",
            options,
            "Checked feasibility only; a proof of optimality needs 'solve --certificate'.",
        ]
    elif verdict.optimal:
        reach = "attains it" if verdict.attained else "approaches it, and none attains it"
        claim = f"{reached} {within} is optimal{among}. The control {reach}."
    else:
        claim = f"no control {within} has a value above {_above(bound)}{among}."
        if is_plain:
            least = amount_text(network, network.demand - bound, _below)
            claim = f"every control {within} sheds at least {least}{among}."
        if verdict.value is None:
            claim += " No control is given, and there may be none."
        else:
            own = f"has {decimal(verdict.value)}"
            if is_plain:
                own = f"sheds {amount_text(network, network.demand - verdict.value)}"
            claim += f" This one {own}{'' if verdict.attained else ' only in its limit'}."
        claim += " Optimality is not proved."
    return [
        f"Verified: {claim}",
        options,
        f"Bounds checked: {verdict.leaves:,}, covering every case.",
    ]


def _options(network: Network, verdict: Verdict, prioritised: bool) -> list[str]:
    controls = _CONTROLS[verdict.policy]
    if verdict.directions and verdict.policy != "proportional":
        along = (listing([f"{v}={x}" for v, x in each.items()]) for each in verdict.directions)
        controls = controls.replace("any control", "controls only")
        controls += f" along {' and '.join(f'({own})' for own in along)}"
    margin = f"a margin of {in_full(100 * verdict.margin)}%" if verdict.margin else "no margin"
    options = [controls, margin]
    if verdict.stage_weights is not None:
        options.append(f"stage weights {', '.join(map(in_full, verdict.stage_weights))}")
    if prioritised:
        options.append("loads weighted by priority")
    if network.reserves:
        reserves = amount_text(network, total(network.reserves.values()))
        options.append(f"reserves of {reserves}, at a cost of {in_full(verdict.reserve_cost)}")
    if verdict.trip_cost:
        options.append(f"a trip cost of {in_full(verdict.trip_cost)}")
    if verdict.switch and verdict.switchable is not None:
        options.append(f"only {count_of(len(verdict.switchable), 'link')} switchable")
    if network.floors:
        options.append(f"floors at {count_of(len(network.floors), 'node')}")
    if verdict.switch or network.floors:
        options.append(f"a switch cost of {in_full(verdict.switch_cost)}")
    if verdict.trip_at != 1:
        options.append(f"links trip above {in_full(100 * verdict.trip_at)}% of their rating")
    if verdict.dc_lines is not None:
        options.append(_DC_LINES[verdict.dc_lines])
    if verdict.tightened:
        ratings = [f"{id} to {in_full(rating)}" for id, rating in verdict.tightened.items()]
        options.append(
            f"ratings tightened for an AC flow, which is not checked ({listing(ratings)})"
        )
    if any(link.shift for link in network.links):
        options.append("with phase shifts")
    if outage := outage_text(network):
        options.append(f"after the outage of {outage}")
    return options


def _above(value: mpq) -> str:
    """Format an upper bound, rounded up so that it stays true as printed."""
    leading = power_of_ten_below(abs(value) or mpq(1))
    step = min(mpq(1, 10**4), leading) if leading < 10**15 else leading / 10**4
    return in_full(ceil(value / step) * step)


def _below(value: mpq) -> str:
    return _above(-value).removeprefix("-") if value > 0 else "0"
