"""The summary and the rankings of a screening, for the terminal and for its page."""

from collections.abc import Iterable

from geom.numbers.text import decimal
from search.reports.tables import Facts, Table, count_of
from search.screening.results import OutageResult, Screening


def screening_facts(screening: Screening) -> Facts:
    counts = screening.counts()
    stages = count_of(screening.horizon, "stage")
    done = f"{sum(counts.values()):,} of {screening.planned:,}, at {stages}"
    facts = [
        ("Outages", done),
        ("Demand", decimal(screening.demand)),
        ("No overload", f"{counts['harmless']:,}"),
        ("Solved", f"{counts['optimal']:,}"),
    ]
    rare = (("At time limit", counts["time_limit"]), ("Errors", counts["error"]))
    return facts + [(title, f"{count:,}") for title, count in rare if count]


def outage_table(results: Iterable[OutageResult], horizon: int) -> Table:
    header = ["Outage", "Lost: no control", "1 stage", count_of(horizon, "stage"), "Gain", "Status"]
    return Table(
        header,
        [
            [
                ", ".join(r.outage),
                r.uncontrolled_loss,
                r.single_stage_loss,
                r.loss,
                r.gain_from_stages,
                r.status,
            ]
            for r in results
        ],
    )
