"""Optional dependencies, imported when they are needed."""

from importlib import import_module
from types import ModuleType

from geom.errors import MissingExtraError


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
