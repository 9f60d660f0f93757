"""Prove that given injections overload nothing after one more outage, for many links at once.

Let f be the flows after the first outage, whose outage factors are D for its rerouted links K. A
multiple z of a link's pattern imitates its loss (see `influences`). If C is its influence, then

    f + z C + D (z C_K)

are the flows after both outages. For a link in a loop, z is what makes the link carry just that
pair of injections. For a bridge the caller chooses z, by moving injections, and this adds one more
term for each move. All terms but z C have the form V w, where the few columns of V are the same for
every second link. So a link that is not among the strongest entries of C, and that has some room,
is cleared by three maxima that are worked out once. The others are computed one by one.

Every error comes from the bounds of `ptdf` and `lodf`, and from the rounding of these few sums.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from power.dc.sensitivities.floats import HUGE, ROUNDING, TINY, UPWARD, Floats, Indices, Mask
from power.dc.sensitivities.influences import MOST_KEPT, Influences
from power.dc.sensitivities.lodf import Lodf
from power.dc.sensitivities.ptdf import ProvedFlows

_TIGHT = 0.03  # a link with less room than this share of its capacity is always computed
_MOST_TIGHT = 128
_DEPTHS = (0, 12, MOST_KEPT)  # how many of the strongest entries each attempt computes
_BATCH = 32  # whole columns


class _Trials(NamedTuple):
    """The second outages to try: for each link, z, w, and its flows' error apart from C's."""

    lost: Indices
    multiples: Floats
    weights: Floats
    errors: Floats

    def only(self, chosen: Mask | Indices) -> "_Trials":
        return _Trials(self.lost[chosen], *(part[chosen] for part in self[1:]))


class FlowsAfter:
    """The flows of some injections after an outage, which must leave each island balanced.

    `holds` has the flow up to which each link holds, with a relative error of at most 2 ROUNDING.
    """

    def __init__(self, lodf: Lodf, intact: ProvedFlows, holds: Floats) -> None:
        self.lodf, self.intact, self.flows = lodf, intact, lodf.redirected(intact.flows)
        self.error = float(lodf.error_after(intact.error, float(np.abs(intact.flows).max())))
        self.limits = np.where(lodf.live, np.minimum(holds, HUGE), HUGE) * (1 - 8 * ROUNDING) - TINY

    @property
    def hold(self) -> bool:
        return bool((np.abs(self.flows) + self.error <= self.limits).all())


class SecondOutages:
    """Tests of whether all flows hold after a second outage, whose link must still be live.

    An answer of True is proved. False only means that no proof was found.
    """

    def __init__(self, influences: Influences, first: FlowsAfter) -> None:
        self._influences, self._first, self._lodf = influences, first, first.lodf
        room = first.limits - np.abs(first.flows)
        shares = np.where(influences.is_bridge & (room > 2 * first.error), 1, room)
        shares /= np.where(influences.is_bridge, 1, influences.capacity)
        tight = np.flatnonzero(shares < _TIGHT)
        self._tight = tight[np.argsort(shares[tight])[:_MOST_TIGHT]]

    def hold_without_links(self, lost: Indices) -> Mask:
        """Whether all flows hold after the loss of each link, which must lie on a loop.

        A link that the first outage has made a bridge gets False.
        """
        influences, first, lodf = self._influences, self._first, self._lodf
        rerouted, row_error = influences.rows(lodf.rerouted, lost)
        peaks = influences.peaks[lost]
        errors = np.maximum(influences.errors[lost], row_error)
        errors = lodf.error_after(errors, np.maximum(peaks, np.abs(influences.own[lost])))
        bypass = 1 - influences.own[lost] - np.einsum("bk,kb->b", lodf.factors[lost], rerouted)
        errors = errors + 2 * ROUNDING
        is_determined = np.abs(bypass) > 2 * errors
        bypass = np.where(is_determined, bypass, HUGE)
        multiples = first.flows[lost] / bypass
        sizes = np.abs(multiples)
        missed = 2 * (first.error + sizes * errors) / np.abs(bypass) + ROUNDING * sizes
        errors = first.error + sizes * errors + self._largest_after(peaks) * missed
        trials = _Trials(lost, multiples, (rerouted * multiples).T, errors)
        return self._hold(trials, lodf.factors, is_determined)

    def hold_with_moves(self, bridges: Indices, moves: Floats, shares: Floats, off: float) -> Mask:
        """Whether all flows hold after the loss of each bridge, with moves that make up for it.

        A bridge's shares of the moves are added to the injections, and their sum is taken out at
        its stem. `moves` has a column of injections for each move, and `shares` a row for each
        bridge. The real injections may differ from these by `off` in all. The bridge itself is not
        checked.
        """
        influences, lodf, ptdf = self._influences, self._lodf, self._influences.ptdf
        totals, sizes = moves.sum(axis=0), np.abs(moves).sum(axis=0)
        intact, errors = ptdf.proved_changes(moves - np.outer(influences.reference, totals))
        errors = lodf.error_after(errors, np.abs(intact).max(axis=0))
        # The reference cancels, but for the rounding of these sums.
        gain = self._largest_after(ptdf.gain)
        errors = errors + gain * 4 * (ptdf.count + 9) * ROUNDING * sizes
        multiples = -shares @ totals
        rerouted, row_error = influences.rows(lodf.rerouted, bridges)
        errors = np.abs(shares) @ errors + self._first.error + gain * off
        errors += np.abs(multiples) * lodf.error_after(row_error, influences.peaks[bridges])
        trials = _Trials(bridges, multiples, np.hstack([(rerouted * multiples).T, shares]), errors)
        common = np.hstack([lodf.factors, lodf.redirected(intact)])
        return self._hold(trials, common, np.ones(len(bridges), np.bool_))

    def _largest_after(self, largest: Floats | float) -> Floats:
        """Bound the flows after the first outage, if no intact flow is larger than this.

        The bound is the error of taking them all for 0.
        """
        return self._lodf.error_after(largest, 0.0)

    def _hold(self, trials: _Trials, common: Floats, is_open: Mask) -> Mask:
        """Which trials are proved to hold, among those marked `is_open`. `common` is V."""
        influences, first = self._influences, self._first
        largest = np.abs(trials.multiples) * influences.peaks[trials.lost]
        largest += np.abs(first.flows).max()
        largest += np.abs(trials.weights) @ np.abs(common).max(axis=0)
        rounded = (common.shape[1] + 9) * ROUNDING * largest
        trials = trials._replace(errors=(trials.errors + rounded) * UPWARD)
        waiting, proved = np.flatnonzero(is_open), np.zeros(len(is_open), np.bool_)
        if len(self._tight):
            waiting = waiting[self._tight_links_hold(trials.only(waiting), common)]
        used, per_tail = self._room_used(trials, common)
        for depth in _DEPTHS:
            depth, own = min(depth, influences.strongest.shape[1]), trials.only(waiting)
            links = influences.strongest[own.lost, :depth]
            entries, errors = influences.entries[own.lost, :depth], influences.errors[own.lost]
            hold = self._links_hold(own, common, links, entries, errors)
            with np.errstate(invalid="ignore", over="ignore"):
                rest = used[waiting] + per_tail[waiting] * influences.tails[own.lost, depth]
            is_clear = rest * UPWARD <= 1
            proved[waiting[hold & is_clear]] = True
            waiting = waiting[hold & ~is_clear]
        for part in _parts(waiting):
            own = trials.only(part)
            proved[part] = self._links_hold(own, common, None, *influences.columns(own.lost))
        return proved

    def _room_used(self, trials: _Trials, common: Floats) -> tuple[Floats, Floats]:
        """The largest share of a link's room that each trial uses, apart from the tight links.

        The first result leaves z C out. The second is what that adds, for each unit of C's tail.
        """
        influences, first = self._influences, self._first
        up, down = (first.limits - first.flows).clip(TINY), (first.limits + first.flows).clip(TINY)
        up[self._tight] = down[self._tight] = np.inf
        room, weights, sizes = np.minimum(up, down), trials.weights, np.abs(trials.multiples)
        if room.min() <= TINY:  # more links are overloaded than are computed
            return np.full(len(sizes), np.inf), sizes
        forward = np.maximum(common / up[:, None], -common / down[:, None]).max(axis=0)
        backward = np.maximum(-common / up[:, None], common / down[:, None]).max(axis=0)
        used = weights.clip(0) @ forward + (-weights).clip(0) @ backward
        used += (trials.errors + sizes * influences.errors[trials.lost]) / room.min()
        scarcity = (influences.capacity / room)[~influences.is_bridge].max(initial=0)
        return used, sizes * scarcity

    def _tight_links_hold(self, trials: _Trials, common: Floats) -> Mask:
        entries, error = self._influences.rows(self._tight.tolist(), trials.lost)
        flows = entries * trials.multiples + common[self._tight] @ trials.weights.T
        flows += self._first.flows[self._tight, None]
        excess = np.abs(flows) - self._first.limits[self._tight, None]
        excess[self._tight[:, None] == trials.lost] = -np.inf
        return np.asarray(excess.max(axis=0) <= -_with_entries(trials, error))

    def _links_hold(
        self, trials: _Trials, common: Floats, links: Indices | None, entries: Floats, error: Floats
    ) -> Mask:
        """Whether each trial's own row of `links`, or every link if that is None, holds.

        `entries` has a row for each trial, with its influence on those links.
        """
        first, flows = self._first, entries * trials.multiples[:, None]
        if links is None:
            flows += first.flows + trials.weights @ common.T
            excess = np.abs(flows) - first.limits
            excess[np.arange(len(excess)), trials.lost] = -np.inf
        else:
            flows += first.flows[links] + np.einsum("blj,bj->bl", common[links], trials.weights)
            excess = np.abs(flows) - first.limits[links]
            excess[links == trials.lost[:, None]] = -np.inf
        return np.asarray(excess.max(axis=1, initial=-np.inf) <= -_with_entries(trials, error))


def _with_entries(trials: _Trials, error: Floats) -> Floats:
    """The total error of each trial's flows, given the error in the entries of C."""
    return np.asarray((trials.errors + np.abs(trials.multiples) * error) * UPWARD)


def _parts(places: Indices) -> Iterator[Indices]:
    return (places[start : start + _BATCH] for start in range(0, len(places), _BATCH))
