"""The optimal policy on a tree, by the paper's nested problem in R^N.

A subtree is described by the pairs (z, value) that it can realise, where z is the sequence of
transfers that it sends to its parent. These pairs form a union of half-open polytopes, the
*pieces*. From the leaves up, the pieces of a node and its children are added (a Minkowski sum) and
cut by the boxes of transfers that the component above can carry. From the root down, the chosen
point of a sum is split between the two pieces that were added.

Strict inequalities use one more coordinate m ≥ 0: a limit that must be exceeded is exceeded by m,
and a point belongs to the piece if it has some m > 0. So closures that only touch add no false
point.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from gmpy2 import mpq

from geom.numbers.rational import ONE, ZERO, Vector, power_of_ten_below
from geom.polyhedra.polyhedron import Polytope
from geom.representation.planes import Halfspace, Hyperplane
from power.trees.transfers import TransferBox, feasible_transfers
from search.analytic.rooted import Branch
from search.core.problem import Problem
from search.core.tracker import Plan, Tracker


@dataclass(eq=False)
class _Piece:
    body: Polytope  # in (z_0 … z_{N−1}, value, m)
    origin: int | tuple[_Piece, _Piece]  # a node, or the two pieces that were added

    @cached_property
    def closure(self) -> Polytope:
        return self.body.project(range(self.body.ambient_dim - 1))

    @cached_property
    def members(self) -> set[Vector]:
        """The vertices with m > 0, which lie in the piece. With the closure, they generate it."""
        return {vertex[:-1] for vertex in self.body.vertices if vertex[-1]}

    @cached_property
    def highest(self) -> mpq:
        return max(vertex[-2] for vertex in self.body.vertices)

    def includes(self, point: Vector) -> bool:
        return all(
            facet.side((*point, ZERO)) < 0 for facet in self.body.facets if facet.normal[-1] > 0
        )


def optimal_plan(problem: Problem, stages: int, branches: list[Branch], tracker: Tracker) -> Plan:
    pieces: dict[int, list[_Piece]] = {}
    for position, (node, p, component, children) in reversed(list(enumerate(branches))):
        own = [_own_piece(node, p, stages)]
        inputs = [pieces.pop(child) for child in children]
        last = inputs.pop() if component is None and inputs else None
        for others in inputs:
            own = _maximal([_sum(a, b, tracker) for a in own for b in others])
        if component is not None:
            limit = max(abs(z) for piece in own for v in piece.body.vertices for z in v[:stages])
            boxes = feasible_transfers(component, stages, limit)
            own = _maximal([part for piece in own for part in _within(piece, boxes, tracker)])
        elif last is not None:
            own = [_best_at_root(own, last, tracker)]
        else:
            own = [_sending_nothing(own[0])]
        pieces[position] = own

    roots = [piece for (piece,) in pieces.values()]
    tops = [(*[ZERO] * stages, piece.highest) for piece in roots]
    short = [not piece.includes(top) for piece, top in zip(roots, tops, strict=True)]
    step = power_of_ten_below(problem.options.epsilon / max(sum(short), 1))
    near = [
        _just_below(piece, top, step) if open_top else top
        for piece, top, open_top in zip(roots, tops, short, strict=True)
    ]
    controls, limit_controls = (
        problem.controls(0, _magnitudes(problem, stages, roots, points)) for points in (near, tops)
    )
    residual = sum((piece.highest for piece in roots), ZERO)
    return Plan(residual / 2, not any(short), controls, limit_controls if any(short) else ())


def _own_piece(node: int, p: mpq, stages: int) -> _Piece:
    """The piece of a single node: injections that keep their sign and never grow.

    Its vertices inject all of p up to some stage, and 0 from there on.
    """
    corners = [
        (*[p] * whole, *[ZERO] * (stages - whole), abs(p) * (whole == stages), m)
        for whole in range(stages + 1)
        for m in (ZERO, ONE)
    ]
    return _Piece(Polytope.from_vertices(corners), node)


def _sum(a: _Piece, b: _Piece, tracker: Tracker) -> _Piece:
    tracker.tick()
    closure = a.closure + b.closure
    members = Polytope.from_vertices(a.members) + Polytope.from_vertices(b.members)
    points = [(*v, ZERO) for v in closure.vertices] + [(*v, ONE) for v in members.vertices]
    return _Piece(Polytope.from_vertices(points), (a, b))


def _within(piece: _Piece, boxes: list[TransferBox], tracker: Tracker) -> Iterator[_Piece]:
    width = piece.body.ambient_dim
    cut: dict[tuple[object, ...], Polytope] = {(): piece.body}  # boxes share their first stages
    for box in boxes:
        tracker.tick()
        for stage, interval in enumerate(box.intervals):
            if (key := box.intervals[: stage + 1]) not in cut:
                body = cut[key[:-1]]
                for sign, end, is_open in (
                    (-1, interval.lower, interval.lower_open),
                    (1, interval.upper, interval.upper_open),
                ):
                    normal = [sign * (j == stage) for j in range(width - 1)] + [int(is_open)]
                    body = body.cut(Halfspace(normal, sign * end))
                cut[key] = body
        if (part := _Piece(cut[box.intervals], piece.origin)).members:
            yield part


def _maximal(pieces: list[_Piece]) -> list[_Piece]:
    """Drop each piece that another covers, point for point, with at least its value."""
    kept: list[_Piece] = []
    below: list[_Piece] = []
    for piece in sorted(pieces, key=lambda piece: (piece.highest, piece.body.dim), reverse=True):
        if not any(_covers(other, piece) for other in below):
            kept.append(piece)
            below.append(_Piece(piece.body.sweep(piece.body.ambient_dim - 2), piece.origin))
    return kept


def _covers(outer: _Piece, inner: _Piece) -> bool:
    return outer.closure.contains(inner.closure) and all(map(outer.includes, inner.members))


def _best_at_root(own: list[_Piece], others: list[_Piece], tracker: Tracker) -> _Piece:
    """The best sum of one piece from each list at z = 0, which is all that a root needs.

    Pairs are tried by falling upper bound, so that most sums are never formed.
    """
    pairs = sorted(
        ((a, b) for a in own for b in others), key=lambda x: -x[0].highest - x[1].highest
    )
    found: list[tuple[tuple[mpq, bool], _Piece]] = []
    for a, b in pairs:
        if found and found[-1][0] >= (a.highest + b.highest, True):
            break
        if not _meeting(a, b).is_empty and (piece := _sending_nothing(_sum(a, b, tracker))).members:
            score = piece.highest, any(point[-1] == piece.highest for point in piece.members)
            if not found or score > found[-1][0]:
                found.append((score, piece))
    return found[-1][1]


def _meeting(a: _Piece, b: _Piece) -> Polytope:
    """The z that `a` can send and `b` can take, in their closures."""
    taken = Polytope.from_vertices([-z for z in vertex[:-1]] for vertex in b.closure.vertices)
    return taken & a.closure.project(range(taken.ambient_dim))


def _sending_nothing(piece: _Piece) -> _Piece:
    body, width = piece.body, piece.body.ambient_dim
    for stage in range(width - 2):
        body = body.section(Hyperplane([int(j == stage) for j in range(width)], 0))
    return _Piece(body, piece.origin)


def _just_below(root: _Piece, top: Vector, step: mpq) -> Vector:
    return (*top[:-1], max(top[-1] - step, max(root.members)[-1]))


def _magnitudes(
    problem: Problem, stages: int, roots: list[_Piece], points: list[Vector]
) -> list[list[mpq]]:
    """Split each root's point down the tree, and return the terminals' magnitudes by stage.

    A sum is split at an interior point, which lies in both half-open pieces if any split does.
    """
    injections: dict[int, Vector] = {}
    waiting = list(zip(roots, points, strict=True))
    while waiting:
        piece, point = waiting.pop()
        if isinstance(piece.origin, int):
            injections[piece.origin] = point
            continue
        a, b = piece.origin
        rests = ([x - y for x, y in zip(point, v, strict=True)] for v in b.closure.vertices)
        share = (a.closure & Polytope.from_vertices(rests)).interior_point()
        waiting += [(a, share), (b, tuple(x - y for x, y in zip(point, share, strict=True)))]
    return [[abs(injections[v][stage]) for v in problem.terminals] for stage in range(stages)]
