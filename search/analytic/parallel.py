"""The optimal control of two nodes joined by parallel links, in closed form.

All links see one angle drop, transfer / Σ weights, and link i fails when that passes c_i / w_i. So
they fail in a fixed order, and the live links are always the k most robust ones. These can carry
R_k = (c_k / w_k) · Σ_{i ≤ k} w_i.

A larger transfer breaks at least as many links, so no control loses more of them than waiting at
the full transfer p does. A control can stop at any k on the way, by sending just what puts link k
at capacity. The optimum is therefore the best min(p, R_k) among the k that waiting reaches or
passes within the horizon.
"""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate

from gmpy2 import mpq

from geom.numbers.rational import ZERO
from power.network import Link, Network
from search.core.problem import Problem
from search.core.tracker import Plan, Tracker
from search.errors import NotApplicableError


@dataclass(frozen=True)
class ParallelProfile:
    """The order in which parallel links fail, and what the survivors can carry.

    `links` run from the last to fail to the first. `supportable[i]` is what links 0 … i can carry,
    or None for no limit. A `critical` link has a larger supportable load than any later one.
    """

    links: tuple[str, ...]
    supportable: tuple[mpq | None, ...]
    critical: tuple[str, ...]

    @property
    def failure_order(self) -> tuple[str, ...]:
        """The links that can fail, from the first to the last. Links that tie fail together."""
        pairs = zip(self.links, self.supportable, strict=True)
        return tuple(link for link, load in pairs if load is not None)[::-1]


def parallel_profile(network: Network) -> ParallelProfile:
    """The failure order, supportable loads and critical links of a parallel network."""
    if reason := _shape_obstacle(network):
        raise NotApplicableError(f"this is not a parallel network: {reason}")
    bundle = _Bundle(network)
    loads = [bundle.supportable(count) for count in range(1, len(bundle.links) + 1)]
    critical, best = [], ZERO
    for link, load in reversed(list(zip(bundle.links, loads, strict=True))):
        if load is None or load > best:
            critical.append(link.id)
        if load is None:
            break
        best = max(best, load)
    return ParallelProfile(
        tuple(link.id for link in bundle.links), tuple(loads), tuple(critical[::-1])
    )


def obstacle(problem: Problem) -> str | None:
    return _shape_obstacle(problem.network)


def solve_parallel(problem: Problem, tracker: Tracker) -> None:
    if problem.span == []:
        return
    bundle, p = _Bundle(problem.network), min(problem.limits)
    counts = [len(bundle.links)]  # the live links at each stage of waiting at p
    while len(counts) < problem.horizon and counts[-1] > (left := bundle.survivors(counts[-1], p)):
        counts.append(left)
    ends = [k for k in range(max(counts[-1], 1), counts[0] + 1) if bundle.can_end_with(k)]
    candidates = sorted(((min(p, bundle.supportable(k) or p), k) for k in ends), reverse=True)
    if problem.holds_still:
        for waited, topology in problem.starts:
            for transfer, _ in candidates:
                tracker.tick()
                if tracker.target >= transfer:
                    break
                if bundle.settles(
                    len(topology.live) - bundle.loops, transfer, problem.horizon - waited
                ):
                    sizes = [[transfer, transfer]] * (problem.horizon - waited)
                    tracker.offer(Plan(transfer, True, problem.controls(waited, sizes)))
        return
    best, end = candidates[0]
    # Send p, unless that would break the last link that has to survive.
    threshold = bundle.thresholds[end - 1]
    transfers = [
        min(p, threshold * bundle.weights[k]) if threshold else p for k in counts if k > end
    ]
    sizes = [[transfer, transfer] for transfer in [*transfers, best]]
    tracker.offer(Plan(best, True, problem.controls(0, sizes)))


class _Bundle:
    def __init__(self, network: Network) -> None:
        joining = [link for link in network.links if link.source != link.target]
        self.loops = len(network.links) - len(joining)
        self.links = sorted(joining, key=_strain)
        self.strains = list(map(_strain, self.links))
        self.thresholds = [1 / strain if strain else None for strain in self.strains]
        self.weights = list(accumulate((link.weight for link in self.links), initial=ZERO))

    def supportable(self, count: int) -> mpq | None:
        threshold = self.thresholds[count - 1]
        return None if threshold is None else threshold * self.weights[count]

    def can_end_with(self, count: int) -> bool:
        return count == len(self.links) or self.strains[count - 1] < self.strains[count]

    def survivors(self, count: int, transfer: mpq) -> int:
        return bisect_right(self.strains, self.weights[count] / transfer, hi=count) if count else 0

    def settles(self, count: int, transfer: mpq, stages: int) -> bool:
        for _ in range(stages):
            before, count = count, self.survivors(count, transfer)
            if count in (before, 0):
                return count > 0
        return False


def _strain(link: Link) -> mpq:
    return ZERO if link.capacity is None else link.weight / link.capacity


def _shape_obstacle(network: Network) -> str | None:
    joining = [link for link in network.links if link.source != link.target]
    used = {node.id for node in network.terminals}
    used.update(end for link in joining for end in (link.source, link.target))
    if len(used) > 2:
        return f"it needs two nodes joined by parallel links, and {len(used)} nodes are in use"
    if negative := [link.id for link in joining if link.weight < 0]:
        return f"link {negative[0]} has a negative weight, so there is no fixed order of failure"
    return None
