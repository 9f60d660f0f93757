"""What can be wrong with a network."""

from collections.abc import Iterator
from contextlib import contextmanager

from geom.errors import Error, InputError


class SingularNetworkError(InputError):
    """Negative weights cancel the positive ones, so the flows are not determined."""


class NotTreeReducibleError(InputError):
    """A meshed block of the network exchanges power at more than two nodes."""


class ControlError(InputError):
    """A sequence of controls breaks the rules of the model."""


def listing(names: list[str], most: int = 8) -> str:
    """Ids for a message, cut short if there are many."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


@contextmanager
def foreign_errors(problem: str) -> Iterator[None]:
    """Another library's reader fails in ways of its own. Each becomes one line of ours."""
    try:
        yield
    except Error:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{problem}: {cause}") from error
