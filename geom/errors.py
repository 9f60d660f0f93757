"""The errors and the warning of all three packages."""

from __future__ import annotations

import re
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gmpy2 import mpq

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")


class Error(Exception):
    """The base of every error that this project raises on purpose."""


class InputError(Error, ValueError):
    """The input cannot be used. The message names the place and the cause."""


class UnboundedError(InputError):
    """The set runs to infinity along `direction`, so what was asked for does not exist."""

    def __init__(
        self, direction: tuple[mpq, ...], place: str = "", hence: str = "it is not a polytope"
    ) -> None:
        super().__init__(direction, place, hence)
        self.hence = hence
        self.direction = direction
        self.place = place

    def __str__(self) -> str:
        prefix = f"{self.place}: " if self.place else ""
        along = ", ".join(map(str, self.direction))
        return f"{prefix}the set is unbounded in the direction ({along}), so {self.hence}"


class MissingExtraError(Error, ImportError):
    """An optional dependency is not installed. The message says how to get it."""


class InputWarning(UserWarning):
    """The input was accepted on an assumption that the user should know about."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def quote(value: object) -> str:
    """A user's value as it goes into a message: on one line, and short."""
    text = repr(str(value)) if isinstance(value, str) else repr(value)
    return text if len(text) <= 60 else f"{text[:44]}...{text[-12:]}"


def printable(text: str) -> str:
    """A user's text with control characters spelt out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in text)


def without_controls(text: str) -> str:
    """Spell out only control characters, for a file or page. Joiners and special spaces stay."""
    return _CONTROLS.sub(lambda mark: repr(mark[0])[1:-1], text)
