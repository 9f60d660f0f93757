"""What can be wrong with a network."""

from geom.errors import InputError


class SingularNetworkError(InputError):
    """Negative weights cancel the positive ones, so the flows are not determined."""


class NotTreeReducibleError(InputError):
    """A meshed block of the network exchanges power at more than two nodes."""


class NotModelledError(InputError):
    """An element is known, but the model has no way to take it out."""


class ControlError(InputError):
    """A sequence of controls breaks the rules of the model."""


def listing(names: list[str], most: int = 8) -> str:
    """Ids for a message, cut short if there are many."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
