"""What an AC check found, for the terminal and for the pages."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from gmpy2 import mpq

from geom.numbers.rational import ZERO, rational_at
from geom.support.exact_json import BareNumber
from power.errors import listing
from power.network import Network
from search.core.ac_result import AcResult
from search.reports.text.tables import Cells, Facts, Show, Table, count_of
from search.reports.text.terms import amount_text, link_text, node_text
from search.screening.storing.labels import link_label, outage_label
from search.screening.storing.outcome import OutageResult
from search.screening.storing.results import Screening
from search.solution import Solution

NOT_IN_AC = "Outages whose plan does not hold in AC"

_NAMED = 4  # the most elements that one line names
_MOST_LOADED = 10
MOST_VOLTAGES = 200
UNPROVED = "floating point, not proved"
_NO_BASE = "the flow before the outage diverges, so every link is held to its rating"


def ac_facts(solution: Solution, show: Show) -> Facts:
    if (result := solution.ac) is None:
        return []
    network = solution.network
    facts = [
        ("AC check", f"{result.status} ({UNPROVED}): {_finding(network, result)}"),
        ("AC repair", _repair(solution, result, show)),
        ("Proved for", _proved(network, result, show)),
        ("Held", _NO_BASE if result.held is None else _held(_loadings(network, result.held))),
        ("Voltages", _voltages(network, result)),
        ("AC model", "; ".join(result.notes)),
    ]
    return [(title, text) for title, text in facts if text]


def _finding(network: Network, result: AcResult) -> str:
    found = [result.cause] * (result.status == "diverges")
    if result.overloads:
        found.append(listing(_loadings(network, result.overloads), _NAMED))
    elif result.worst_link is not None:
        (worst,) = _loadings(network, {result.worst_link: result.worst_loading or 0})
        found.append(f"{'elsewhere, ' * bool(found)}the worst link is {worst} of its rating")
    if result.shortfall:
        lack = f"{result.shortfall:.4g} {network.unit}"
        found.append(f"the losses take generators {lack} above their maxima")
    return "; ".join(found) or "no rated link carries power"


def _loadings(network: Network, loadings: Mapping[str, float]) -> list[str]:
    links = {link.id: link for link in (*network.links, *network.outage)} if loadings else {}
    return [f"{link_text(network, links[id])} at {_percent(own)}%" for id, own in loadings.items()]


def _percent(loading: float) -> str:
    """Format a loading. Near 100% it gets two decimals, to show which side of the rating it is."""
    return f"{loading:.{2 if abs(loading - 100) < 0.1 else 1}f}"


def _held(links: Sequence[str]) -> str:
    return f"to their AC loading before the outage: {listing(list(links), _NAMED)}" * bool(links)


def _repair(solution: Solution, result: AcResult, show: Show) -> str:
    network, rounds = solution.network, count_of(result.rounds, "round")
    stopped = f"; stopped, since {result.cause}" * (result.status == "overloads")
    if result.dc_value is None or result.dc_shed is None or solution.value is None:
        untried = "none needed" if result.status == "holds" else "none"
        return (f"{rounds} found no better plan" if result.rounds else untried) + stopped
    now, before = (amount_text(network, x, show) for x in (solution.customers_shed, result.dc_shed))
    cost = show(max(result.dc_value - solution.value, ZERO))
    return f"{rounds}; sheds {now} against {before} in DC, and gives up {cost} of value{stopped}"


def _proved(network: Network, result: AcResult, show: Show) -> str:
    if not result.tightened:
        return "the DC model only"
    ratings = [f"{id} at {amount_text(network, x, show)}" for id, x in result.tightened.items()]
    return f"the DC model only, with tightened ratings: {listing(ratings, _NAMED)}"


def _voltages(network: Network, result: AcResult) -> str:
    if not result.voltages:
        return "none outside the source's limits" * (result.state is not None)
    buses = [f"bus {_bus(network, bus)} at {own:.3f}" for bus, own in result.voltages.items()]
    return f"{len(buses):,} outside their limits, and not optimised: {listing(buses, _NAMED)}"


def _bus(network: Network, bus: str) -> str:
    return node_text(network, bus) if bus in network.node_index else bus


def loading_table(solution: Solution) -> Table:
    """The links that are most loaded in AC, and all that the repair has tightened."""
    network, result, flows = solution.network, solution.ac, solution.stages[-1].flows
    assert result is not None
    assert result.state is not None
    power = dict(zip(result.state.case.branches.ids, result.state.apparent_power(), strict=True))
    links = [link for link in network.links if power.get(link.id) and link.id in flows]
    rated = [(power[k.id] / float(k.capacity), k, k.capacity) for k in links if k.capacity]
    rows: list[Cells] = []
    for rank, (loading, link, rating) in enumerate(sorted(rated, key=lambda row: -row[0])):
        if rank < _MOST_LOADED or link.id in result.tightened or link.id in result.overloads:
            in_dc = float(max(map(abs, flows.bounds(link.id))) / rating)
            state = "held" if link.id in (result.held or ()) else None
            state = "overloaded" if link.id in result.overloads else state
            percents = (BareNumber(f"{100 * own:.2f}") for own in (loading, in_dc))
            limits = rating, result.tightened.get(link.id)
            rows.append([link_text(network, link), *percents, *limits, state])
    return _without_blanks(["Link", "AC %", "DC %", "Rating", "Tightened to", "State"], rows)


def voltage_table(network: Network, result: AcResult) -> Table:
    assert result.state is not None
    buses = result.state.case.buses
    place, rows = {id: v for v, id in enumerate(buses.ids)}, list[Cells]()
    for bus, voltage in list(result.voltages.items())[:MOST_VOLTAGES]:
        lowest, highest = buses.lowest[place[bus]], buses.highest[place[bus]]
        numbers = voltage, lowest if voltage < lowest else highest
        rows.append([_bus(network, bus), *(BareNumber(f"{own:.4f}") for own in numbers)])
    return Table(["Bus", "Voltage (per unit)", "Limit"], rows)


def _without_blanks(header: Sequence[str], rows: Sequence[Cells]) -> Table:
    used = [j for j in range(len(header)) if any(row[j] is not None for row in rows)]
    return Table([header[j] for j in used], [[row[j] for j in used] for row in rows])


class AcTally:
    """The AC results of a screening. It is empty for a study without them."""

    def __init__(self, screening: Screening) -> None:
        self._header = screening.header
        self.counts = Counter[str]()
        self._extra_shed, self._failing = ZERO, list[OutageResult]()
        for result in screening.summaries() if "ac" in self._header["options"] else ():
            self.counts[result.ac.get("status", "unchecked")] += 1
            self.counts["repaired"] += (
                result.ac.get("status") == "holds" and "tightened" in result.ac
            )
            self.counts["hidden"] += bool(result.ac.get("rounds")) and not result.overloads
            self.counts["voltages"] += "voltages" in result.ac
            if "dc_shed" in result.ac:
                in_dc = rational_at("dc_shed", result.ac["dc_shed"])
                self._extra_shed += (result.customer_losses.best or ZERO) - in_dc
            if result.ac.get("status") in ("overloads", "diverges"):
                self._failing.append(result)
        self._failing.sort(key=_gravity)

    def facts(self) -> Facts:
        if "ac" not in self._header["options"]:
            return []
        counts, held = self.counts, self._header.get("ac_held")
        words = {"holds": "hold", "overloads": "overload", "diverges": "diverge"}
        ends = [f"{counts[status]:,} {verb}" for status, verb in words.items()]
        ends += [f"{counts['unchecked']:,} without a plan"] * bool(counts["unchecked"])
        shed = f"{float(max(self._extra_shed, mpq())):.1f} {self._header.get('unit', '')}"
        repairs = (
            f"mends {count_of(counts['repaired'], 'plan')}; repairs shed {shed} more in all; "
            f"{count_of(counts['hidden'], 'outage')} overloaded only in AC"
        )
        links = [f"{link_label(self._header, id)} at {own}%" for id, own in (held or {}).items()]
        outside = count_of(counts["voltages"], "outage")
        facts = [
            ("AC check", f"{', '.join(ends)} ({UNPROVED})"),
            ("AC repair", repairs),
            ("Held", _NO_BASE if held is None else _held(links)),
            ("Voltages", f"outside their limits after {outside}; they are not optimised"),
        ]
        return [(title, text) for title, text in facts if text]

    def table(self, most: int) -> Table:
        """The outages whose plan does not hold."""
        header = ["Outage", "AC", "Worst link", "Loading %", "Rounds", "Cause"]
        return _without_blanks(header, [*map(self._row, self._failing[: max(most, 0)])])

    def _row(self, result: OutageResult) -> Cells:
        found = result.ac
        link, loading = next(iter(found.get("overloads", {}).items()), (None, None))
        worst = link and link_label(self._header, link), loading and BareNumber(str(loading))
        rounds = found.get("rounds")
        return [
            outage_label(self._header, result),
            found["status"],
            *worst,
            rounds,
            found.get("cause"),
        ]

    def to_dict(self) -> dict[str, Any]:
        statuses = {status: self.counts[status] for status in ("holds", "overloads", "diverges")}
        return {"ac": statuses | {"repaired": self.counts["repaired"]}} if self.counts else {}


def _gravity(result: OutageResult) -> tuple[bool, float, int]:
    worst = max(result.ac.get("overloads", {}).values(), default=0)
    return result.ac["status"] != "diverges", -worst, result.index
