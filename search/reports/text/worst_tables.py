"""What a search for the worst outages adds to a screening's summary and page."""

from collections.abc import Iterator, Sequence

from gmpy2 import mpq

from geom.numbers.text import decimal
from power.errors import listing
from search.reports.text.outage_tables import outage_table
from search.reports.text.tables import Facts, Table, count_of
from search.screening.storing.coverage import Coverage
from search.screening.storing.labels import link_label
from search.screening.storing.outcome import OutageResult
from search.screening.storing.results import Screening

_MOST_RECURRING = 5
_DECIMALS = 4


def coverage_facts(screening: Screening, coverage: Coverage) -> Facts:
    noun, header = _noun(coverage), screening.header
    covered = count_of(coverage.covered, noun)
    if coverage.covered and coverage.bound is not None:
        # Rounded upward, since it is a bound.
        bound = decimal(-(-coverage.bound * 10**_DECIMALS // 1) / mpq(10**_DECIMALS), _DECIMALS)
        covered += f"; none gives up more than {bound} {header.get('unit', '')}".rstrip()
    facts = [("Ranking", _verdict(screening, coverage)), ("Covered", covered)]
    facts.append(("Solved", count_of(coverage.solved, noun)))
    if unranked := header.get("unranked"):
        facts.append(("Not ranked", f"what cannot be modelled: {listing([*map(str, unranked)])}"))
    if recurring := coverage.recurring.items():
        named = [f"{link_label(header, part)} in {count:,}" for part, count in recurring]
        facts.append(("Recurring", listing(named, _MOST_RECURRING)))
    return facts


def coverage_tables(
    screening: Screening, coverage: Coverage, detailed: bool = False
) -> Iterator[tuple[str, Table]]:
    """Yield the tables of a search for the worst outages, each after its title.

    If one element is in at least half of the worst pairs, a table of the pairs that interact most
    follows, to bring other pairs into view.
    """
    worst = count_of(len(coverage.worst), f"worst {_noun(coverage)}")
    so_far = "" if coverage.is_proved else " so far"
    table = ranked_table(screening, coverage, coverage.worst, detailed)
    yield f"The {worst}{so_far}, by the value given up", table
    is_filled = 2 * max(coverage.recurring.values(), default=0) >= len(coverage.worst)
    if is_filled and coverage.interactions:
        title = "The solved pairs that give up most beyond the sum of their single outages"
        yield title, _interaction_table(coverage)


def ranked_table(
    screening: Screening, coverage: Coverage, results: Sequence[OutageResult], detailed: bool
) -> Table:
    """A screening's usual table, with the value given up before the other losses."""
    usual = outage_table(screening, results, detailed)
    shown = [k for k, title in enumerate(usual.header) if title != "Value"]
    place = sum(title in ("Name", "Outage", "Buses") for title in usual.header)
    before, after = shown[:place], shown[place:]
    return Table(
        [*(usual.header[k] for k in before), "Given up", *(usual.header[k] for k in after)],
        [
            [*(row[k] for k in before), coverage.given_up(result), *(row[k] for k in after)]
            for result, row in zip(results, usual.rows, strict=True)
        ],
    )


def _interaction_table(coverage: Coverage) -> Table:
    return Table(
        ["First", "Second", "Given up: both", "First alone", "Second alone", "Beyond the sum"],
        [
            [*coverage.parts(own.result), own.given_up, *own.alone, own.excess]
            for own in coverage.interactions
        ],
    )


def _verdict(screening: Screening, coverage: Coverage) -> str:
    noun = _noun(coverage)
    if not coverage.is_finished:
        left = count_of(screening.planned - coverage.covered - coverage.solved, noun)
        return f"not proved: the run was stopped with {left} to go; run it again to resume"
    if coverage.undecided:
        undecided = count_of(coverage.undecided, noun)
        return f"not proved: an error or the time limit left {undecided} without a rank"
    return "proved, within the gap" if screening.gap else "proved"


def _noun(coverage: Coverage) -> str:
    return "pair" if coverage.depth == 2 else "outage"
