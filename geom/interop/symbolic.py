"""Polytopes as lists of sympy relations."""

from collections.abc import Iterable, Sequence
from typing import Any, overload

import sympy
from gmpy2 import mpq

from geom.errors import InputError
from geom.numbers.rational import ZERO, Vector, rational_at
from geom.polyhedra.polyhedron import Polyhedron, Polytope
from geom.representation.planes import Halfspace, Hyperplane


def to_sympy(polytope: Polyhedron, symbols: Sequence[Any] | None = None) -> list[Any]:
    """The equations and facet inequalities as sympy relations, in `symbols` or in x0, x1, …

    >>> to_sympy(Polytope.from_vertices([(0, 1), (2, 1)]))
    [Eq(x1, 1), -x0 <= 0, x0 <= 2]
    """
    names = sympy.symbols(f"x:{polytope.ambient_dim}") if symbols is None else symbols
    if len(names) != polytope.ambient_dim:
        raise InputError(f"expected {polytope.ambient_dim} symbols, found {len(names)}")
    if polytope.is_empty:
        return [sympy.false]

    def sides(plane: Halfspace | Hyperplane) -> tuple[Any, Any]:
        terms = (symbolic(entry) * name for entry, name in zip(plane.normal, names, strict=True))
        return sympy.Add(*terms), symbolic(plane.offset)

    return [sympy.Eq(*sides(plane)) for plane in polytope.equations] + [
        sympy.Le(*sides(facet)) for facet in polytope.facets
    ]


@overload
def from_sympy(relations: Iterable[Any], symbols: Sequence[Any]) -> Polytope: ...
@overload
def from_sympy(
    relations: Iterable[Any], symbols: Sequence[Any], *, bounded: bool
) -> Polyhedron: ...
def from_sympy(
    relations: Iterable[Any], symbols: Sequence[Any], *, bounded: bool = True
) -> Polyhedron:
    """Build a set from linear sympy relations (<=, >=, Eq), given as a list or an `And`.

    `symbols` are the coordinates. The result is a `Polytope`, or with `bounded=False` any
    `Polyhedron`.
    """
    if isinstance(relations, sympy.Basic):
        relations = sympy.And.make_args(relations)
    rows: list[Vector] = [(ZERO,) * (len(symbols) + 1)]
    equations: list[Vector] = []
    for relation in map(sympy.sympify, relations):
        if relation == sympy.false:
            return Polytope.empty(len(symbols))
        if isinstance(relation, sympy.Eq):
            equations.append(_coefficients(relation.lhs - relation.rhs, symbols, relation))
        elif isinstance(relation, sympy.Le | sympy.Ge):
            rows.append(_coefficients(relation.lts - relation.gts, symbols, relation))
        elif relation != sympy.true:
            raise InputError(f"{relation}: a polytope is closed, so use <=, >= or Eq")
    return (Polytope if bounded else Polyhedron).from_inequalities(
        [row[1:] for row in rows],
        [-row[0] for row in rows],
        [row[1:] for row in equations],
        [-row[0] for row in equations],
    )


def symbolic(value: mpq) -> Any:
    return sympy.Rational(int(value.numerator), int(value.denominator))


def _coefficients(expression: Any, symbols: Sequence[Any], relation: Any) -> Vector:
    terms = sympy.expand(expression).as_coefficients_dict()
    keys = [sympy.S.One, *symbols]
    if not set(terms) <= set(keys):
        raise InputError(f"{relation}: not linear in {list(symbols)} with rational coefficients")
    exact = (terms.get(key, sympy.S.Zero) for key in keys)
    return tuple(rational_at(str(relation), float(x) if x.is_Float else x) for x in exact)
