"""The model by brute force: one exact LP for each way that the links can behave.

It shares nothing with the search but `solve_lp`. Angles are variables, and no case is pruned by
a bound, by a budget or for being quiet.
"""

from operator import mul

from gmpy2 import mpq

from geom import solve_lp


def best_value(
    network,
    horizon,
    policy="optimal",
    directions=(),
    margin=0,
    stage_weights=None,
    reserve_cost="1/100",
    trip_cost=0,
    trip_at=1,
):
    """(value, attained), or (None, False) if no control is feasible."""
    weights = stage_weights or [0] * (horizon - 1) + [1]
    if policy == "proportional":
        directions = [{node.id: node.p for node in network.nodes}]
    model = _Model(network, horizon, directions, mpq(margin), weights, mpq(reserve_cost))
    model.trip_at = mpq(trip_at)
    waits = {"constant": [0], "one-shot": range(horizon)}.get(policy, [None])
    found = [
        (value - mpq(trip_cost) * sum(map(mul, weights, lost)), attained)
        for wait in waits
        for value, attained, lost in model.stage(0, network.links, model.shedding(wait), [])
    ]
    return max(found, default=(None, False))


class _Model:
    def __init__(self, network, horizon, directions, margin, weights, reserve_cost):
        self.nodes, self.horizon, self.directions = network.nodes, horizon, directions
        self.margin, self.links, self.lines = margin, network.links, network.dc_lines
        self.own = {
            node.id: node.p - sum(self.from_lines(0, node.id).values()) for node in self.nodes
        }
        names = [(kind, node.id) for kind in ("u", "angle") for node in self.nodes]
        rising = [node.id for node in self.nodes if node.reserve]
        names += [("rise", id) for id in rising]
        names += [("along", k) for k in range(len(directions))]
        names += [("share", line.id) for line in self.lines]
        self.variables = [(t, *name) for t in range(horizon) for name in names]
        self.objective = {
            (t, "u", node.id): -mpq(a) * node.priority
            for t, a in enumerate(weights)
            for node in self.nodes
            if self.own[node.id] < 0
        }
        self.objective |= {
            (t, "rise", id): -reserve_cost * sum(map(mpq, weights[t:]))
            for t in range(horizon)
            for id in rising
        }

    def from_lines(self, t, id):
        """What the DC lines put at a node, on top of its own injection `u`."""
        return {
            (t, "share", line.id): sum(power for end, power in line.injections if end == id)
            for line in self.lines
        }

    def shedding(self, wait):
        rows = [
            ({(t, "rise", node.id): 1 for t in range(self.horizon)}, "<=", node.reserve)
            for node in self.nodes
            if node.reserve
        ]
        for t in range(self.horizon):
            fixed = wait is not None and t != wait
            for line in self.lines:
                change = {(t, "share", line.id): 1, (t - 1, "share", line.id): -1}
                rows += [({(t, "share", line.id): 1}, ">=", 0)]
                rows += [(change, "=" if fixed else "<=", 0 if t else 1)]
            for node in self.nodes:
                now, sign = (t, "u", node.id), -1 if self.own[node.id] < 0 else 1
                change = {now: sign, (t - 1, "u", node.id): -sign} if t else {now: sign}
                rows += [({now: sign}, ">=", 0)]
                if node.reserve:
                    rows += [({(t, "rise", node.id): 1}, "=" if fixed else ">=", 0)]
                    change[t, "rise", node.id] = -1
                rows += [(change, "=" if fixed else "<=", 0 if t else abs(self.own[node.id]))]
                if self.directions:
                    parts = enumerate(self.directions)
                    along = {(t, "along", k): -mpq(own.get(node.id, 0)) for k, own in parts}
                    rows += [(along | {now: 1} | self.from_lines(t, node.id), "=", 0)]
        return rows

    def stage(self, t, live, rows, lost):
        """`lost` counts the links that have failed before each earlier stage."""
        rows, lost = list(rows), [*lost, len(self.links) - len(live)]
        for node in self.nodes:
            form, constant = {(t, "u", node.id): -1}, 0
            form |= {share: -power for share, power in self.from_lines(t, node.id).items()}
            for link in live:
                way = (link.source == node.id) - (link.target == node.id)
                for variable, entry in _flow(t, link).items():
                    form[variable] = form.get(variable, 0) + way * entry
                constant += way * link.weight * link.shift
            rows.append((form, "=", constant))
        return self.decide(t, list(live), [], rows, lost)

    def decide(self, t, undecided, holding, rows, lost):
        if not undecided and t == self.horizon - 1:
            result = self.solve(self.objective, rows)
            return [(result.value, result.attained, lost)] if result.status == "optimal" else []
        if t < self.horizon - 1 and self.solve({}, rows).status == "infeasible":
            return []
        if not undecided:
            return self.stage(t + 1, holding, rows, lost)
        link, *rest = undecided
        if link.capacity is None:
            return self.decide(t, rest, [*holding, link], rows, lost)
        flow, push = _flow(t, link), link.weight * link.shift
        limit = link.capacity * (self.trip_at if t < self.horizon - 1 else 1)
        low, high = (limit * (1 + side * self.margin) for side in (-1, 1))
        holds = [(flow, "<=", push + low), (flow, ">=", push - low)]
        found = self.decide(t, rest, [*holding, link], rows + holds, lost)
        if t < self.horizon - 1:
            for fails in ((flow, ">", push + high), (flow, "<", push - high)):
                found += self.decide(t, rest, holding, [*rows, fails], lost)
        return found

    def solve(self, objective, rows):
        def dense(form):
            return [form.get(variable, 0) for variable in self.variables]

        return solve_lp(dense(objective), [(dense(form), *rest) for form, *rest in rows])


def _flow(t, link):
    if link.source == link.target:
        return {}
    return {(t, "angle", link.source): link.weight, (t, "angle", link.target): -link.weight}
