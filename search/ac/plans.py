"""From a solution to the settings that its last stage leaves."""

from gmpy2 import mpq

from geom.numbers.rational import total
from power.settings import Settings
from search.solution import Solution


def settings_of(solution: Solution) -> Settings:
    network, last = solution.network, solution.stages[-1]
    starts = ((node.id, node.p) for node in network.terminals)
    moves = {id: last.control[id] - p for id, p in starts if last.control[id] != p}
    failed = (id for stage in solution.stages for id in stage.failed)
    return Settings.after(network, moves, failed)


def customers_shed(solution: Solution) -> mpq:
    network, control = solution.network, solution.stages[-1].control
    cut = (node.id for node in network.terminals if node.p < 0 and control[node.id] != node.p)
    return total(network.customer_load(id) - network.customer_load(id, control[id]) for id in cut)
