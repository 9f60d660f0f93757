"""Compare an AC flow with the ratings."""

from collections.abc import Iterable
from functools import cached_property
from hashlib import sha256
from math import inf

import numpy as np

from geom.support.threads import one_thread
from power.ac.grid import AcGrid, State
from power.ac.newton import Diverges
from power.errors import listing
from power.model.source import Reals
from power.network import Network
from power.plans.settings import Settings
from search.core.ac_result import AcResult, AcStatus

_NOISE = 1e-6  # of a rating
# Any outage changes every flow a little. So a link that was overloaded before the outage may exceed
# that loading by this share of its rating.
_LEEWAY = 1e-3


class Checker:
    """Checks plans in AC, for one network and any of its outages.

    A link that is overloaded before the outage is `held`: that loading becomes its limit. Building
    a checker raises `InputError` if the network's source lacks the AC data.
    """

    def __init__(self, network: Network) -> None:
        self._grid = AcGrid(network)
        self._ids = self._grid.case.branches.ids
        own = {link.id: link.capacity for link in (*network.links, *network.outage)}
        self._ratings = np.array([float(own.get(id) or inf) for id in self._ids])
        self.held = self._over_before()

    @property
    def digest(self) -> str:
        """A hash of the source's AC data, by which a screening can tell that the data changed."""
        case = self._grid.case
        units = [[unit.mvar, unit.setpoint or 0, unit.q_min, unit.q_max] for unit in case.units]
        loads, shunts = [load.power for load in case.loads], case.buses.susceptance
        parts = case.branches.admittance, shunts, loads, units
        # In single precision, it does not depend on a machine's last digits.
        return sha256(b"".join(np.array(x, np.complex64).tobytes() for x in parts)).hexdigest()[:16]

    def _over_before(self) -> dict[str, float] | None:
        """The links over their rating before the outage, or None if that flow diverges."""
        with one_thread(), np.errstate(all="ignore"):
            if (intact := self._grid.intact) is None:
                return None
        loadings = intact.apparent_power() / self._ratings
        return self._in_percent(loadings, loadings - 1)

    def limit(self, link: str) -> float:
        """The loading that a link may have, in percent."""
        return (self.held or {}).get(link, 100.0)

    def excess(self, state: State, links: Iterable[str]) -> dict[str, float]:
        """The MVA by which each link exceeds its limit, negative if there is room to spare."""
        power, places = state.apparent_power(), ((id, self._grid.branch_index[id]) for id in links)
        return {id: float(power[k] - self._ratings[k] * self.limit(id) / 100) for id, k in places}

    def check(self, settings: Settings) -> AcResult:
        held, notes = self.held, self._grid.case.notes
        try:
            with one_thread(), np.errstate(all="ignore"):
                state = self._grid.flow(settings)
        except Diverges as cause:
            return AcResult("diverges", held=held, cause=str(cause), notes=notes)
        loadings = state.apparent_power() / self._ratings
        overloads = self._in_percent(loadings, loadings - self._limits)
        worst = int(loadings.argmax()) if loadings.any() else None
        status: AcStatus = "overloads" if overloads or state.short else "holds"
        return AcResult(
            "diverges" if state.failures else status,
            None if worst is None else self._ids[worst],
            None if worst is None else 100 * float(loadings[worst]),
            overloads,
            held,
            state.voltages_outside(),
            sum(lack for _, lack in state.short),
            listing(state.failures, 2),
            notes=notes,
            state=state,
        )

    @cached_property
    def _limits(self) -> Reals:
        held = self.held or {}
        return np.array([held[id] / 100 + _LEEWAY if id in held else 1 for id in self._ids])

    def _in_percent(self, loadings: Reals, excess: Reals) -> dict[str, float]:
        over = np.flatnonzero(excess > _NOISE)
        return {self._ids[k]: 100 * float(loadings[k]) for k in over[np.argsort(-excess[over])]}
