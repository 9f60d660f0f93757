"""The summary and the rankings of a screening, for the terminal and for its page."""

from collections.abc import Mapping, Sequence
from typing import Any

from geom.numbers.rational import ZERO, rational_at
from geom.numbers.text import decimal
from geom.support.exact_json import BareNumber
from power.errors import listing
from search.reports.text.summaries import note_facts
from search.reports.text.tables import Cell, Facts, Table, count_of
from search.screening.storing.labels import buses_of, link_label, outage_label, overload_notice
from search.screening.storing.outcome import CUT_OFF, OutageResult, loadings
from search.screening.storing.results import Screening
from search.screening.storing.tally import Cure, OverloadedLink, Tally

_RARE_COUNTS = {
    "within_gap": "Within the gap",
    "time_limit": "At time limit",
    "infeasible": "Infeasible",
    "error": "Errors",
}
CURES = "The links that are most often the cure"
_MOST_OVERLOADS = 3  # in a cell


def screening_facts(screening: Screening, tally: Tally, of_the_worst: Facts | None = None) -> Facts:
    """The summary lines of a screening.

    A search for the worst outages has lines for only a few of them, so its facts `of_the_worst`
    replace the usual counts.
    """
    header, counts, verdicts = screening.header, tally.counts, tally.verdicts
    unmonitored = int(rational_at("unmonitored", header.get("unmonitored", 0)))
    size = f"{screening.planned:,}" if of_the_worst else f"{tally.size:,} of {screening.planned:,}"
    facts = [
        ("Intact grid", overload_notice(header) or ""),
        ("Already out", ", ".join(link_label(header, x) for x in header.get("already_out", ()))),
        ("Unmonitored", count_of(unmonitored, "link") if unmonitored else ""),
        ("Outages", f"{size}, at {_problem(screening)}"),
        ("Demand", _amount(header, "whole_demand" if "whole_demand" in header else "demand")),
        ("Reserve", _amount(header, "reserve") if "reserve" in header else ""),
        ("Lost before", _amount(header, "lost_before") if "lost_before" in header else ""),
    ]
    facts += of_the_worst or [
        ("Customers", _costs(tally)),
        ("No overload", f"{verdicts['no overload']:,}"),
        ("Cut off", _cuts(tally)),
        ("Unbalanced", f"{verdicts['out of balance'] or ''}"),
        ("Already off", f"{verdicts['already off'] or ''}"),
        ("Solved exactly" if screening.gap else "Solved", f"{counts['optimal']:,}"),
    ]
    for status, title in _RARE_COUNTS.items():
        if counts.get(status) and not (of_the_worst and status == "within_gap"):
            facts.append((title, f"{counts[status]:,}{_remark(header, tally, status)}"))
    if "switch" in header["options"]:
        opening = {result.index for cure in tally.cures for result in cure.outages}
        facts.append(("Openings", f"in the plans for {count_of(len(opening), 'outage')}"))
    if tally.not_modelled:
        facts.append(("Not modelled", f"actions in {count_of(tally.not_modelled, 'outage')}"))
    if tally.reliant:
        plans = count_of(tally.reliant, "plan")
        facts.append(("DC lines", f"deliver what their sending end does not get, in {plans}"))
    if tally.unrecorded:
        older = count_of(tally.unrecorded, "outage")
        facts.append(("Overloads", f"not recorded for {older} that an older release solved"))
    facts += note_facts(map(str, header.get("notes", ())))
    return [(title, text) for title, text in facts if text]


def outage_table(
    screening: Screening, results: Sequence[OutageResult], detailed: bool = False
) -> Table:
    """A row for each outage, without the columns that this study has no use for.

    `detailed` adds columns and longer cells, for which a page has room.
    """
    header, gap, unit = screening.header, screening.gap, screening.header.get("unit")
    losses = [r.customer_losses for r in results]
    gains = [None if lost.single_stage is None else lost.gain for lost in losses]
    gains = [ZERO if gain and abs(gain) <= gap else gain for gain in gains]
    columns: dict[str, Sequence[Cell]] = {}

    def add_if_any(title: str, cells: Sequence[Cell]) -> None:
        if any(cells):
            columns[title] = cells

    add_if_any("Name", [r.name for r in results])
    most_ids, most_buses = (100, 100) if detailed else (4, 2)  # in a cell
    columns["Outage"] = [listing(list(r.outage), most_ids) for r in results]
    if "links" in header:
        buses = (dict.fromkeys(buses_of(header, id) for id in r.outage) for r in results)
        columns["Buses"] = [listing(list(filter(None, own)), most_buses) for own in buses]
    columns[f"{unit or 'Load'} lost: no control"] = [lost.uncontrolled for lost in losses]
    compares = screening.horizon > 1 and (not detailed or any(gains))
    if compares:
        columns["1 stage"] = [lost.single_stage for lost in losses]
    columns[count_of(screening.horizon, "stage")] = [lost.best for lost in losses]
    if compares:
        columns["Gain"] = gains
    add_if_any("Intake cut", [r.intake_cut[-1] for r in results])
    if "reserve" in header:
        columns["Raised"] = [None if r.loss is None else r.raised for r in results]
    add_if_any("Opened", [listing(list(r.opened), most_ids) for r in results])
    add_if_any("Shut down", [listing(list(r.shut_down), most_ids) for r in results])
    add_if_any("Links lost", [None if r.loss is None else r.trips for r in results])
    if any(r.residual is not None and r.value != r.residual / 2 for r in results):
        columns["Value"] = [r.value for r in results]
    columns["Status"] = [r.verdict for r in results]
    add_if_any("AC", [r.ac.get("status") for r in results])
    if detailed:
        add_if_any("AC %", [_percent(r.ac.get("worst_loading")) for r in results])
        add_if_any("Overloads", [listing(loadings(r), _MOST_OVERLOADS) for r in results])
    add_if_any("Note", [r.note for r in results])
    add_if_any("Error", [r.record.get("error") for r in results])
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def link_table(screening: Screening, links: Sequence[OverloadedLink]) -> Table:
    header, intact = screening.header, screening.header.get("overloaded", {})
    columns: dict[str, Sequence[Cell]] = {"Link": [own.link for own in links]}
    if "links" in header:
        columns["Buses"] = [buses_of(header, own.link) for own in links]
    columns["Outages"] = [own.outages for own in links]
    if any(own.link in intact for own in links):
        columns["Intact %"] = [_percent(intact.get(own.link)) for own in links]
    columns["Worst %"] = [_percent(own.loading) for own in links]
    columns["Worst outage"] = [outage_label(header, own.worst) for own in links]
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def cure_table(screening: Screening, cures: Sequence[Cure], most_outages: int = 4) -> Table:
    def named(result: OutageResult) -> str:
        return result.name or " + ".join(result.outage)

    rows: list[list[Cell]] = [
        [
            link,
            buses_of(screening.header, link),
            len(own),
            listing([*map(named, own)], most_outages),
        ]
        for link, own in cures
    ]
    return Table(["Link", "Buses", "Outages", "Opened after"], rows)


def _percent(loading: object) -> Cell:
    return None if loading is None else BareNumber(decimal(rational_at("loading", loading), 2))


def _costs(tally: Tally) -> str:
    with_control, without = count_of(tally.costly, "outage"), tally.costly_uncontrolled
    return f"lose load in {with_control} with the best control, and in {without:,} with none"


def _cuts(tally: Tally) -> str:
    counts = ((kind, tally.verdicts[f"cuts off {kind}"]) for kind in (*CUT_OFF, "a DC line"))
    cuts = ", ".join(f"{kind} in {count:,}" for kind, count in counts if count)
    return cuts and f"{cuts}; these overload nothing"


def _problem(screening: Screening) -> str:
    options, parts = screening.header["options"], [count_of(screening.horizon, "stage")]
    if options.get("policy", "optimal") != "optimal":
        parts.append(f"{options['policy']} policy")
    if options.get("margin"):
        parts.append(f"margin {decimal(100 * rational_at('margin', options['margin']))}%")
    if "trip_at" in options:
        parts.append(f"trips above {decimal(100 * rational_at('trip_at', options['trip_at']))}%")
    if isinstance(weights := options.get("stage_weights"), list):
        parts.append(f"stage weights {','.join(map(str, weights))}")
    if "switch" in options:
        parts.append(f"up to {count_of(int(rational_at('switch', options['switch'])), 'opening')}")
    for cost in ("reserve_cost", "trip_cost", "switch_cost"):
        if cost in options:
            parts.append(f"{cost.replace('_', ' ')} {decimal(rational_at(cost, options[cost]))}")
    if screening.gap:
        parts.append(f"gap {decimal(screening.gap)}")
    return ", ".join(parts)


def _amount(header: Mapping[str, Any], key: str) -> str:
    return f"{decimal(rational_at(key, header[key]))} {header.get('unit', '')}".rstrip()


def _remark(header: Mapping[str, Any], tally: Tally, status: str) -> str:
    if status == "infeasible":
        return " (no control stops the cascade)"
    if status == "error" and (first := tally.first_error):
        return f", first at {outage_label(header, first)}: {first.record.get('error')}"
    return ""
