"""The rule for when a link fails, shared by the cascade, every method and the screening."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ONE, ZERO, Number, share_at

_HIGHEST_THRESHOLD = 10**6
_PERHAPS_A_PERCENTAGE = 100


class Band(NamedTuple):
    """A link holds up to one share of its rating, and fails above another."""

    holds: mpq
    fails: mpq


@dataclass(frozen=True)
class TripRule:
    """A link trips when its flow exceeds `threshold` times its rating.

    A plan must work for any true rating within the `margin`, so it may leave no flow inside the
    band. It must also end within the ratings themselves, whatever the threshold.

    >>> rule = TripRule(margin=mpq(1, 10), threshold=mpq(3, 2))
    >>> rule.band, rule.final
    (Band(holds=mpq(27,20), fails=mpq(33,20)), mpq(9,10))
    """

    margin: mpq = ZERO
    threshold: mpq = ONE

    @cached_property
    def band(self) -> Band:
        """The shares of its rating at which a link holds and fails, before the last stage."""
        return Band((1 - self.margin) * self.threshold, (1 + self.margin) * self.threshold)

    @cached_property
    def final(self) -> mpq:
        """The share of its rating that a link may carry at the last stage."""
        return 1 - self.margin

    def holds(self, is_last: bool) -> mpq:
        """The share of its rating up to which a link is sure to hold at a stage."""
        return self.final if is_last else self.band.holds


AT_THE_RATING = TripRule()


def trip_threshold(given: Number) -> mpq:
    """Read and check a user's trip threshold, given as a multiple of the rating or a percentage.

    >>> trip_threshold("120%")
    mpq(6,5)
    """
    if not 1 <= (threshold := share_at("the trip threshold", given)) <= _HIGHEST_THRESHOLD:
        bound = "at least 100% of" if threshold < 1 else f"at most {_HIGHEST_THRESHOLD:,} times"
        raise InputError(
            f"the trip threshold must be {bound} the rating, such as 120% or 1.2, "
            f"not {quote(given)}"
        )
    is_read = isinstance(given, mpq)  # then any warning has been given
    if threshold >= _PERHAPS_A_PERCENTAGE and "%" not in str(given) and not is_read:
        warn(f"links trip only at {given} times their rating; for a percentage, write {given}%")
    return threshold
