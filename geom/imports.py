"""Imports that wait until they are needed: a package's exports, and optional extras."""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from types import ModuleType

from geom.errors import MissingExtraError


def lazy_exports(
    package: str, homes: Mapping[str, Sequence[str]]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """A module's `__getattr__` and `__dir__`, which import each name on first use."""
    home_of = {name: home for home, names in homes.items() for name in names}

    def lookup(name: str) -> object:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(home_of[name]), name)
        setattr(sys.modules[package], name, value)
        return value

    return lookup, lambda: sorted(home_of)


def require_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        needs = " (it builds against Debian's libcdd-dev)" if extra == "cdd" else ""
        raise MissingExtraError(
            f"this needs the extra '{extra}'{needs}; in your clone of exact-cascade, "
            f'run: pip install ".[{extra}]"'
        ) from error
