"""The page of a screening, and its charts."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from geom.numbers.rational import ONE, ZERO, power_of_ten_below
from geom.numbers.text import decimal
from geom.plot.canvas import BLUE, RED, SKY, ink, new_figure
from search.reports.pages.markup import facts, picture, sortable_table, table, text
from search.reports.pictures.charts import in_unit, new_chart
from search.reports.pictures.grid_picture import short
from search.reports.text.ac import NOT_IN_AC, AcTally
from search.reports.text.outage_tables import (
    CURES,
    cure_table,
    link_table,
    outage_table,
    screening_facts,
)
from search.reports.text.tables import count_of
from search.reports.text.worst_tables import coverage_facts, coverage_tables
from search.screening.storing.coverage import Coverage
from search.screening.storing.labels import outage_label
from search.screening.storing.outcome import OutageResult
from search.screening.storing.results import Screening, tally_of
from search.screening.storing.tally import Tally

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LISTED = 10_000
_MOST_RANKED = 15
_MOST_CURED = 100  # outages in a cell
_MOST_LINEAR = 400  # with more in the two bars of no loss, the axis becomes logarithmic
_DECADES = 4  # how many powers of ten the bins reach below the demand


def screening_sections(screening: Screening) -> Iterator[str]:
    tally = tally_of(screening, _MOST_LISTED)
    if (coverage := screening.coverage()) is not None:
        yield from _sections_of_the_worst(screening, tally, coverage)
        return
    listed, is_whole = tally.ranked, tally.size <= _MOST_LISTED
    in_ac = AcTally(screening)
    yield facts(screening_facts(screening, tally) + in_ac.facts())
    if (failing := in_ac.table(_MOST_LISTED)).rows:
        yield text("h2", NOT_IN_AC)
        yield table(failing)
    yield text("h2", "Overloaded links")
    if links := tally.overloaded_links:
        yield text("p", "Right after each outage, before any control.")
        yield table(link_table(screening, links))
    else:
        yield text("p", "None is recorded." if tally.unrecorded else "No outage overloads a link.")
    if cures := tally.cures:
        yield text("h2", CURES)
        yield table(cure_table(screening, cures, _MOST_CURED))
    yield text("h2", "The worst outages")
    if worst := tally.worst[:_MOST_RANKED]:
        yield text("p", "Ranked by the load that customers lose under the best control.")
        yield picture(_ranking(screening, worst), "Load lost in the worst outages")
    else:
        yield text("p", "No outage loses load.")
    yield text("h2", "All outages" if is_whole else f"The worst {len(listed):,} outages")
    if not is_whole:
        yield text("p", "The option --csv lists them all.")
    yield sortable_table(outage_table(screening, listed, detailed=True))
    if helped := tally.most_helped[:_MOST_RANKED]:
        yield text("h2", "Where more stages help most")
        yield table(outage_table(screening, helped))
    yield text("h2", "Distribution of losses")
    figure = _distribution(screening, listed if is_whole else screening.summaries())
    yield picture(figure, "How many outages lose how much")
    yield from (text("p", str(note)) for note in screening.header.get("notes", ()))


def _sections_of_the_worst(screening: Screening, tally: Tally, coverage: Coverage) -> Iterator[str]:
    yield facts(screening_facts(screening, tally, coverage_facts(screening, coverage)))
    for title, ranked in coverage_tables(screening, coverage, detailed=True):
        yield text("h2", title)
        yield sortable_table(ranked)
    if worst := coverage.worst[:_MOST_RANKED]:
        yield text("h2", "What customers lose in the worst")
        yield picture(_ranking(screening, worst), "Load lost in the worst outages")
    if links := tally.overloaded_links:
        yield text("h2", "Overloaded links")
        yield text("p", "Right after each solved outage, before any control.")
        yield table(link_table(screening, links))
    yield from (text("p", str(note)) for note in screening.header.get("notes", ()))


def _ranking(screening: Screening, results: Sequence[OutageResult]) -> Figure:
    """A bar chart of the worst outages' losses, with control and without.

    A cascade may lose a hundred times more than a plan, so each has a scale of its own.
    """
    figure = new_figure(9.5, 1.4 + 0.36 * len(results))
    panels = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    uncontrolled, single, best = zip(*(r.customer_losses for r in results), strict=True)
    series = [
        (0, "1 stage", SKY, -0.2, 0.4, single),
        (0, count_of(screening.horizon, "stage"), BLUE, 0.2, 0.4, best),
        (1, "no control", RED, 0, 0.6, uncontrolled),
    ]
    for panel, name, colour, offset, height, losses in series[screening.horizon == 1 :]:
        rows, sizes = np.arange(len(results)) + offset, [ink(loss or ZERO) for loss in losses]
        bars = panels[panel].barh(rows, sizes, height, color=colour, label=name)
        if colour != SKY:
            texts = [
                result.status.replace("_", " ") if loss is None else decimal(loss, 2)
                for result, loss in zip(results, losses, strict=True)
            ]
            panels[panel].bar_label(bars, texts, padding=3, size=8)
    for axes, kind in zip(panels, ("with control", "with none"), strict=True):
        title = in_unit(f"load lost {kind}", screening.header.get("unit"))
        axes.set_xlabel(title, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0.2, y=0.02)
        axes.set_xlim(left=0)
    names = [outage_label(screening.header, r) for r in results]
    panels[0].set_yticks(range(len(names)), [short(x, 44) for x in names], parse_math=False, size=9)
    panels[0].invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure


def _distribution(screening: Screening, results: Iterable[OutageResult]) -> Figure:
    """A histogram of the losses, in bins that end at 1, 2, 5, 10, 20 and so on, in one pass."""
    counts = Counter[int](), Counter[int]()
    least = power_of_ten_below(screening.demand or ONE) / 10**_DECADES
    tops = [ZERO, *(least * step * 10**k for k in range(_DECADES + 2) for step in (1, 2, 5))]
    for result in results:
        lost = result.customer_losses
        for own, loss in zip(counts, (lost.uncontrolled, lost.best), strict=True):
            if loss is not None:
                own[bisect_left(tops, loss)] += 1
    names = ["none", *(f"≤{decimal(top)}" for top in tops[1:])]
    used = counts[0] + counts[1]
    bins = [0, *range(min(used.keys() - {0}, default=1), max(used, default=0) + 1)]
    figure, axes = new_chart(
        in_unit("load lost", screening.header.get("unit")), "outages", width=9.5
    )
    for own, shift, colour, name in zip(
        counts, (-0.2, 0.2), (RED, BLUE), ("no control", "best control"), strict=True
    ):
        heights = [own[k] for k in bins]
        bars = axes.bar(np.arange(len(bins)) + shift, heights, 0.4, color=colour, label=name)
        axes.bar_label(bars, [f"{height or ''}" for height in heights], size=7, padding=2)
    axes.margins(y=0.12)
    axes.set_xticks(range(len(bins)), [names[k] for k in bins], size=8)
    if used[0] > _MOST_LINEAR:  # or the harmless outages would dwarf all others
        axes.set_yscale("symlog", linthresh=1)
        axes.yaxis.set_major_formatter("{x:,.0f}")
    else:
        axes.yaxis.get_major_locator().set_params(integer=True)
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure
