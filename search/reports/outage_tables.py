"""The summary and the rankings of a screening, for the terminal and for its page."""

from collections.abc import Sequence

from geom.numbers.rational import ZERO, rational_at
from geom.numbers.text import decimal
from search.reports.tables import Cell, Facts, Table, count_of
from search.screening.labels import buses_of, link_label, overload_notice
from search.screening.results import OutageResult, Screening

_RARE_COUNTS = {
    "within_gap": "Within the gap",
    "time_limit": "At time limit",
    "infeasible": "Infeasible",
    "error": "Errors",
}


def screening_facts(screening: Screening) -> Facts:
    header, counts = screening.header, screening.counts()
    done = f"{sum(counts.values()):,} of {screening.planned:,}, at {_problem(screening)}"
    facts = [
        ("Intact grid", overload_notice(header) or ""),
        ("Already out", ", ".join(link_label(header, x) for x in header.get("already_out", ()))),
        ("Outages", done),
        ("Demand", _demand(screening)),
        ("No overload", f"{counts['harmless']:,}"),
        ("Solved exactly" if screening.gap else "Solved", f"{counts['optimal']:,}"),
    ]
    for status, title in _RARE_COUNTS.items():
        if counts.get(status):
            facts.append((title, f"{counts[status]:,}{_remark(screening, status)}"))
    return [(title, text) for title, text in facts if text]


def outage_table(screening: Screening, results: Sequence[OutageResult]) -> Table:
    """A column that this study has no use for is left out."""
    header, gap, unit = screening.header, screening.gap, screening.header.get("unit")
    losses = [r.customer_losses for r in results]
    gains = [None if lost.single_stage is None else lost.gain for lost in losses]
    columns: dict[str, Sequence[Cell]] = {"Outage": [", ".join(r.outage) for r in results]}
    if "links" in header:
        columns["Buses"] = [", ".join(buses_of(header, id) for id in r.outage) for r in results]
    columns[f"{unit or 'Load'} lost: no control"] = [lost.uncontrolled for lost in losses]
    if screening.horizon > 1:
        columns["1 stage"] = [lost.single_stage for lost in losses]
    columns[count_of(screening.horizon, "stage")] = [lost.best for lost in losses]
    if screening.horizon > 1:
        columns["Gain"] = [ZERO if gain and abs(gain) <= gap else gain for gain in gains]
    if any(r.intake_cut[-1] for r in results):
        columns["Intake cut"] = [r.intake_cut[-1] for r in results]
    if any(r.residual is not None and r.value != r.residual / 2 for r in results):
        columns["Value"] = [r.value for r in results]
    columns["Status"] = ["no overload" if r.harmless else r.status for r in results]
    if any("error" in r.record for r in results):
        columns["Error"] = [r.record.get("error") for r in results]
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def _problem(screening: Screening) -> str:
    options, parts = screening.header["options"], [count_of(screening.horizon, "stage")]
    if options.get("policy", "optimal") != "optimal":
        parts.append(f"{options['policy']} policy")
    if options.get("margin"):
        parts.append(f"margin {decimal(100 * rational_at('margin', options['margin']))}%")
    if isinstance(weights := options.get("stage_weights"), list):
        parts.append(f"stage weights {','.join(map(str, weights))}")
    if screening.gap:
        parts.append(f"gap {decimal(screening.gap)}")
    return ", ".join(parts)


def _demand(screening: Screening) -> str:
    whole = rational_at("whole_demand", screening.header.get("whole_demand", screening.demand))
    return f"{decimal(whole)} {screening.header.get('unit', '')}".rstrip()


def _remark(screening: Screening, status: str) -> str:
    if status == "infeasible":
        return " (no control stops the cascade)"
    if status == "error":
        first = next(result for result in screening.summaries() if result.status == status)
        return f", first at {', '.join(first.outage)}: {first.record.get('error')}"
    return ""
