"""What can go wrong in solving and checking."""

from geom.errors import Error, InputError


class NotApplicableError(InputError):
    """The chosen method does not cover this network or policy."""


class VerificationError(Error):
    """A solution or certificate does not prove what it claims."""
