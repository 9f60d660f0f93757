"""Volume and centre of mass, from the pyramids over facets that miss one vertex.

A face is measured after projecting it onto its free coordinates, where its volume is rational.
Those coordinates depend on the face alone, so a face that is reached twice is measured once.
"""

from collections.abc import Iterable

from gmpy2 import mpq

from geom import bitsets
from geom.linalg.echelon import Echelon, last_nonzero
from geom.linalg.integer import Row, cancel, inner
from geom.numbers.rational import ONE, ZERO, Vector
from geom.representation.description import Description
from geom.representation.planes import point_of
from geom.support.deadline import checkpoint


def measure(body: Description, with_centroid: bool) -> tuple[mpq, Vector]:
    known: dict[int, tuple[mpq, Vector]] = {}
    columns = bitsets.transpose(body.tight, len(body.rows))

    def touching(facet: int) -> Iterable[int]:
        rows = bitsets.gather(body.tight, facet)
        return map(columns.__getitem__, bitsets.members(rows))

    def of_face(face: int, dim: int, facets: dict[int, Row]) -> tuple[mpq, Vector]:
        apex = face.bit_length() - 1
        point = body.points[apex]
        tip = point_of(point) if with_centroid else ()
        if dim == 0:
            return ONE, tip
        checkpoint()
        volume, moment = ZERO, [ZERO] * len(tip)
        for facet, row in facets.items():
            if facet >> apex & 1:
                continue
            column = last_nonzero(row)
            if facet not in known:
                others = touching(facet) if dim == body.dim else facets
                cuts = {facet & other: facets[other] for other in others if other != facet}
                ridges = {
                    ridge: cancel(cuts[ridge], cuts[ridge][column], row, row[column])
                    for ridge in bitsets.maximal(cuts)
                }
                known[facet] = of_face(facet, dim - 1, ridges)
            base, middle = known[facet]
            part = base * mpq(inner(row, point), abs(row[column]) * point[0])
            volume += part
            if with_centroid:
                moment = [x + part * y for x, y in zip(moment, middle, strict=True)]
        # A pyramid's centre is 1/(dim + 1) of the way from the centre of its base to its tip.
        centre = [(x + dim * y / volume) / (dim + 1) for x, y in zip(tip, moment, strict=True)]
        return volume / dim, tuple(centre)

    hull = Echelon(body.equations)
    facets = {on: hull.reduce(row) for row, on in zip(body.rows, columns, strict=True) if on}
    return of_face(bitsets.full(len(body.points)), body.dim, facets)
