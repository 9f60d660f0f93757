"""Exact volume, as a sum of pyramids over the facets that miss one vertex.

A face is measured after projecting it onto its free coordinates, where its volume is rational.
Those coordinates depend on the face alone, so a face that is reached twice is measured once.
"""

from gmpy2 import mpq

from geom import bitsets
from geom.deadline import checkpoint
from geom.linalg.echelon import Echelon, last_nonzero
from geom.linalg.integer import Row, cancel, inner
from geom.numbers.rational import ONE, ZERO
from geom.polytope.description import Description


def projected_volume(body: Description) -> mpq:
    """The volume in the first coordinates that parametrise the polytope's affine hull."""
    if not body.points:
        return ZERO
    known: dict[int, mpq] = {}

    def measure(face: int, dim: int, facets: dict[int, Row]) -> mpq:
        if dim == 0:
            return ONE
        checkpoint()
        apex = face.bit_length() - 1
        point = body.points[apex]
        volume = ZERO
        for facet, row in facets.items():
            if facet >> apex & 1:
                continue
            column = last_nonzero(row)
            if facet not in known:
                cuts = {facet & other: cut for other, cut in facets.items() if other != facet}
                ridges = {
                    ridge: cancel(cuts[ridge], cuts[ridge][column], row, row[column])
                    for ridge in bitsets.maximal(cuts)
                }
                known[facet] = measure(facet, dim - 1, ridges)
            volume += known[facet] * mpq(inner(row, point), abs(row[column]) * point[0])
        return volume / dim

    hull = Echelon(body.equations)
    columns = bitsets.transpose(body.tight, len(body.rows))
    facets = {on: hull.reduce(row) for row, on in zip(body.rows, columns, strict=True) if on}
    return measure(bitsets.full(len(body.points)), body.dim, facets)
