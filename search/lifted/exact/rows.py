"""LP rows in rationals. A row is a potential at every node, over one long common denominator."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, total
from power.dc.sensitivities.floats import HUGE, Floats
from power.dc.sensitivities.lodf import Lodf
from search.lifted.cases import Case, Row
from search.lifted.model import Model

_KEPT_BITS = 2**32
_ROUGH_BITS = 120


class ExactRow:
    """A row's value, times `scale`, is `offset` plus the effects of the levers and slips."""

    def __init__(
        self, model: Model, potentials: Sequence[mpq], scale: int = 1, link: int | None = None
    ) -> None:
        self._model, self.potentials, self.scale, self._link = model, potentials, scale, link
        base, terminals = model.levers.exact_base, model.levers.terminals.tolist()
        self.offset = total(potentials[v] * base[v] for v in terminals if potentials[v])

    def effect(self, lever: int) -> mpq:
        if len(shares := self._model.levers.shares[lever]) == 1:
            return -self.potentials[shares[0][0]] * shares[0][1]
        return -total(self.potentials[v] * share for v, share in shares)

    def slip_effect(self, link: int) -> mpq:
        source, target = self._model.problem.network.ends[link]
        return self.potentials[source] - self.potentials[target] - self.scale * (link == self._link)

    @cached_property
    def rough_effects(self) -> tuple[Floats, float]:
        """Each lever's effect in floats, and the size of the largest potential (at least 1).

        Both are divided by `scale`. A potential that is too large for this is clipped to HUGE.
        """
        levers, most = self._model.levers, int(HUGE) << _ROUGH_BITS
        rough = np.zeros((1, len(self.potentials)))
        rough[0, levers.nodes] = [
            float(
                max(-most, min(most, (x.numerator << _ROUGH_BITS) // (x.denominator * self.scale)))
            )
            for x in map(self.potentials.__getitem__, levers.nodes.tolist())
        ]
        rough /= 2.0**_ROUGH_BITS
        return levers.effects(rough)[0], max(float(np.abs(rough).max()), 1.0)


class ExactRows:
    """A cache of exact rows, since one row of a large grid takes a second and many megabytes."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._known: dict[object, ExactRow] = {}
        self._bits = 0
        links = model.problem.network.links
        self._pushes = {i: k.weight * k.shift for i, k in enumerate(links) if k.shift}

    def of(self, case: Case, row: Row) -> ExactRow:
        lodf = case.lodf(row.stage)
        key = (frozenset(lodf.dead), row.which) if row.kind == "flow" else row[1:]
        if key not in self._known:
            self._known[key] = form = self._new(lodf, row)
            self._bits += len(form.potentials) * (form.offset.numerator.bit_length() + 1000)
        return self._known[key]

    def make_room(self) -> None:
        if self._bits > _KEPT_BITS:
            self._known, self._bits = {}, 0

    def _new(self, lodf: Lodf, row: Row) -> ExactRow:
        model, network = self._model, self._model.problem.network
        if isinstance(row.which, bytes):
            return ExactRow(model, [ONE if flag else ZERO for flag in row.which])
        if row.kind == "tie":
            tie = model.levers.ties[row.which]
            return ExactRow(model, [tie.get(v, ZERO) for v in range(len(network.nodes))])
        (source, target), weight = network.ends[row.which], network.links[row.which].weight
        pair = {source: weight, target: -weight} if source != target else {}
        angles = model.grid.topology(lodf).scaled_angles(pair)
        form = ExactRow(model, angles.scaled, angles.scale, row.which)
        # A phase shift acts as a slip of a fixed size.
        live = ((link, push) for link, push in self._pushes.items() if lodf.live[link])
        form.offset += total(push * form.slip_effect(link) for link, push in live)
        return form
