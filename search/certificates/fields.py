"""Typed access to an untrusted document. Anything malformed fails the check."""

from collections.abc import Container, Mapping
from typing import TypeVar

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import rational_at
from search.errors import VerificationError

_Kind = TypeVar("_Kind")


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise VerificationError(fault)


def field(record: object, key: str, kind: type[_Kind]) -> _Kind:
    value = record.get(key) if isinstance(record, Mapping) else None
    if value is None or not isinstance(value, kind):
        raise VerificationError(f"'{key}' is missing or malformed")
    return value


def number(record: object, key: str) -> mpq:
    return rational_at(key, field(record, key, object))


def numbers(values: object, ids: Container[str], what: str) -> dict[str, mpq]:
    """Numbers by id, where every id must be one of `ids`."""
    if not isinstance(values, Mapping):
        raise InputError(f"{what}: expected numbers by id, found {quote(values)}")
    for id in values:
        if id not in ids:
            raise VerificationError(f"{what}: {quote(id)} is not allowed here")
    return {id: rational_at(what, value) for id, value in values.items()}
