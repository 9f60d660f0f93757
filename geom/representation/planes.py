"""Hyperplanes and half-spaces, and their homogeneous integer form."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, ClassVar, Self

from gmpy2 import mpq

from geom.errors import InputError
from geom.linalg.echelon import last_nonzero
from geom.linalg.integer import SHORT, Row, evaluate, inner, integer_row, negate
from geom.numbers.epsilon import Eps, EpsVector, eps_vector
from geom.numbers.rational import ONE, ZERO, Number, Vector, matrix, rational_at, sign, vector


def point_row(point: Sequence[mpq]) -> Row:
    return integer_row((ONE, *point))


def point_of(row: Row) -> Vector:
    weight = row[0]
    if weight == 1:
        return tuple(map(mpq, row[1:]))
    return tuple([mpq(entry, weight) for entry in row[1:]])


def constraint_row(normal: Sequence[mpq], offset: mpq) -> Row:
    """The row that is not negative where normal · x ≤ offset."""
    return negate(integer_row((-offset, *normal)))


def family_row(normal: Sequence[mpq], offset: Eps) -> Row:
    """Like `constraint_row`, for an offset with ε. The result is a row on the pairs (ε, x)."""
    return constraint_row((-offset.eps, *normal), offset.real)


def signs_at(point: EpsVector, rows: Sequence[Row]) -> list[int]:
    """The sign of each row on the pair (ε, point)."""
    values = evaluate(point_row([ZERO, *(x.real for x in point)]), rows)
    if not all(values):
        rates = evaluate(integer_row([ZERO, ONE, *(x.eps for x in point)]), rows)
        values = [value or rate for value, rate in zip(values, rates, strict=True)]
    return [(value > 0) - (value < 0) for value in values]


def point_rows(points: Iterable[Iterable[Number]], width: int | None) -> list[Row]:
    if (whole := short_integers(points, width)) is not None:
        return [(1, *point) for point in whole]
    return [point_row(point) for point in matrix(points, "point", width)]


def short_integers(rows: Any, width: int | None) -> Sequence[Row] | None:
    """The rows unchanged if they are equally long lists of small ints, and otherwise None.

    Such rows need no conversion.
    """
    if not isinstance(rows, list | tuple) or not set(map(type, rows)) <= {list, tuple}:
        return None
    entries = list(chain.from_iterable(rows))
    lengths = set(map(len, rows)) | ({width} - {None})
    if len(lengths) != 1 or set(map(type, entries)) != {int} or max(map(abs, entries)) >= SHORT:
        return None
    return rows


def inner_point(vertices: Sequence[Vector], rays: Sequence[Vector] = ()) -> Vector:
    """The mean of the vertices, plus the rays: a point of the relative interior."""
    mean = tuple(sum(column, ZERO) / len(vertices) for column in zip(*vertices, strict=True))
    return tuple(sum(column, ZERO) for column in zip(mean, *rays, strict=True)) if rays else mean


class _Affine:
    """The base of `Hyperplane` and `Halfspace`. An instance unpacks as `normal, offset`.

    If the offset has an ε, `_row` leaves it out, and only `_family_row_in` includes it.
    """

    __slots__ = ("_given", "_row")
    _relation: ClassVar[str]

    def __init__(self, normal: Iterable[Number], offset: Number | Eps) -> None:
        exact = vector(normal, "normal")
        real = offset.real if isinstance(offset, Eps) else rational_at("offset", offset)
        kept = offset if isinstance(offset, Eps) and offset.eps else real
        self._given: tuple[Vector, mpq | Eps] | None = exact, kept
        self._row = constraint_row(exact, real)

    @classmethod
    def _from_row(cls, row: Row) -> Self:
        plane = cls.__new__(cls)
        plane._given, plane._row = None, row
        return plane

    @classmethod
    def _from_family_row(cls, row: Row) -> Self:
        return cls(negate(row[2:]), Eps(row[0], row[1]))

    @property
    def normal(self) -> Vector:
        return self._given[0] if self._given else tuple(map(mpq, negate(self._row[1:])))

    @property
    def offset(self) -> mpq | Any:
        """The right-hand side: a rational, or an `Eps` if it has a non-zero multiple of ε."""
        return self._given[1] if self._given else mpq(self._row[0])

    def side(self, point: Iterable[Number | Eps]) -> int:
        """The sign of normal · point − offset."""
        size = len(self._row) - 1
        if (
            isinstance(point, tuple | list)
            and Eps not in map(type, point)
            and not self._is_perturbed
        ):
            return -sign(inner(self._row, point_row(vector(point, "point", size))))
        return -signs_at(eps_vector(point, "point", size), [self._family_row_in(size)])[0]

    @property
    def _is_perturbed(self) -> bool:
        return self._given is not None and isinstance(self._given[1], Eps)

    def _row_in(self, ambient_dim: int) -> Row:
        if self._is_perturbed:
            raise InputError(
                f"the offset {self.offset} has an ε, so it can cut only a Perturbed "
                "or an Arrangement"
            )
        self._require_space(ambient_dim)
        return self._row

    def _family_row_in(self, ambient_dim: int) -> Row:
        self._require_space(ambient_dim)
        if self._is_perturbed:
            return family_row(self.normal, Eps() + self.offset)
        return (self._row[0], 0, *self._row[1:])

    def _require_space(self, ambient_dim: int) -> None:
        if len(self._row) - 1 != ambient_dim:
            raise InputError(
                f"the normal has {len(self._row) - 1} coordinates, but the space has {ambient_dim}"
            )

    def _key(self) -> Row:
        return self._family_row_in(len(self._row) - 1) if self._is_perturbed else self._row

    def __iter__(self) -> Iterator[Vector | mpq]:
        return iter((self.normal, self.offset))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or len(self._row) != len(other._row):
            return False
        return self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        normal = [str(entry) for entry in self.normal]
        offset = self.offset if self._is_perturbed else str(self.offset)
        return f"{type(self).__name__}({normal}, {offset!r})"

    def __str__(self) -> str:
        terms = [
            f"{'-' if entry < 0 else '+'} {'' if abs(entry) == 1 else f'{abs(entry)} '}x{index}"
            for index, entry in enumerate(self.normal)
            if entry
        ]
        left = " ".join(terms).removeprefix("+ ") or "0"
        if left.startswith("- "):
            left = f"-{left[2:]}"
        return f"{left} {self._relation} {self.offset}"


class Halfspace(_Affine):
    """The points with normal · x ≤ offset.

    >>> print(Halfspace([1, "-1/2"], 3))
    x0 - 1/2 x1 <= 3
    """

    __slots__ = ()
    _relation = "<="


class Hyperplane(_Affine):
    """The points with normal · x = offset.

    >>> Hyperplane([1, 1], 2).side([3, 0])
    1
    """

    __slots__ = ()
    _relation = "="

    def __init__(self, normal: Iterable[Number], offset: Number | Eps) -> None:
        super().__init__(normal, offset)
        if not any(self.normal):
            raise InputError("a hyperplane needs a normal that is not zero")

    def _key(self) -> Row:
        row = super()._key()
        return row if row[last_nonzero(row)] > 0 else negate(row)
