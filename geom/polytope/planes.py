"""Hyperplanes and half-spaces, and their homogeneous integer form."""

from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, Self

from gmpy2 import mpq

from geom.errors import InputError
from geom.linalg.echelon import last_nonzero
from geom.linalg.integer import Row, inner, integer_row, negate
from geom.numbers.rational import ONE, ZERO, Number, Vector, rational_at, sign, vector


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


def mean_point(points: Sequence[Vector]) -> Vector:
    return tuple(sum(column, ZERO) / len(points) for column in zip(*points, strict=True))


class _Affine:
    """What hyperplanes and half-spaces share. Unpacks as `normal, offset`."""

    __slots__ = ("_normal", "_offset", "_row")
    _relation: ClassVar[str]

    def __init__(self, normal: Iterable[Number], offset: Number) -> None:
        self._normal = vector(normal, "normal")
        self._offset = rational_at("offset", offset)
        self._row = constraint_row(self._normal, self._offset)

    @classmethod
    def _from_row(cls, row: Row) -> Self:
        plane = cls.__new__(cls)
        plane._normal = tuple([mpq(-entry) for entry in row[1:]])
        plane._offset = mpq(row[0])
        plane._row = row
        return plane

    @property
    def normal(self) -> Vector:
        return self._normal

    @property
    def offset(self) -> mpq:
        return self._offset

    def side(self, point: Iterable[Number]) -> int:
        """The sign of normal · point − offset."""
        return -sign(inner(self._row, point_row(vector(point, "point", len(self._normal)))))

    def _row_in(self, ambient_dim: int) -> Row:
        if len(self._normal) != ambient_dim:
            raise InputError(
                f"the normal has {len(self._normal)} coordinates, but the space has {ambient_dim}"
            )
        return self._row

    def _key(self) -> Row:
        return self._row

    def __iter__(self) -> Iterator[Vector | mpq]:
        return iter((self._normal, self._offset))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        normal = [str(entry) for entry in self._normal]
        return f"{type(self).__name__}({normal}, '{self._offset}')"

    def __str__(self) -> str:
        terms = [
            f"{'-' if entry < 0 else '+'} {'' if abs(entry) == 1 else f'{abs(entry)} '}x{index}"
            for index, entry in enumerate(self._normal)
            if entry
        ]
        left = " ".join(terms).removeprefix("+ ") or "0"
        if left.startswith("- "):
            left = f"-{left[2:]}"
        return f"{left} {self._relation} {self._offset}"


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

    def __init__(self, normal: Iterable[Number], offset: Number) -> None:
        super().__init__(normal, offset)
        if not any(self._normal):
            raise InputError("a hyperplane needs a normal that is not zero")

    def _key(self) -> Row:
        return self._row if self._row[last_nonzero(self._row)] > 0 else negate(self._row)
