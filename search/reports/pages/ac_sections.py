"""The part of a solution's page that shows its AC flow."""

from collections.abc import Iterator

from search.reports.pages.markup import table, text
from search.reports.text.ac import MOST_VOLTAGES, UNPROVED, loading_table, voltage_table
from search.solution import Solution


def ac_sections(solution: Solution) -> Iterator[str]:
    if (result := solution.ac) is None or result.state is None:
        return
    yield text("h2", "The plan in an AC flow")
    yield text("p", f"The most loaded links at the plan's end. These figures are {UNPROVED}.")
    yield table(loading_table(solution))
    if result.voltages:
        some = f": the worst {MOST_VOLTAGES}" * (len(result.voltages) > MOST_VOLTAGES)
        yield text("h3", f"Voltages outside their limits{some}")
        yield table(voltage_table(solution.network, result))
