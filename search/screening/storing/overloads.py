"""Overloads as the results file records them, for the intact grid and for each outage."""

from gmpy2 import mpq

from geom.numbers.rational import ONE, rational
from geom.numbers.text import decimal
from power.dc.link_flows import Flows
from power.dc.trip_rule import TripRule


def overloads_of(flows: Flows, rule: TripRule) -> dict[str, str]:
    """The loading in percent of each link that is over its limit, worst first."""
    links, over = flows.topology.network.links, flows.above(rule.final)

    def loading(link: int, flow: mpq) -> str:
        return decimal(100 * abs(flow) / (links[link].capacity or ONE))

    texts = {i: {loading(i, flow) for flow in flows.bounds(i)} for i in over}
    if any(len(own) > 1 for own in texts.values()):  # the bounds do not fix the last digit
        sharper = flows.rounded()
        texts = {i: {loading(i, sharper[i])} for i in over}
    loadings = {links[i].id: own.pop() for i, own in texts.items()}
    return dict(sorted(loadings.items(), key=lambda pair: -rational(pair[1])))
