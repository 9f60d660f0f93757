"""The options of a solve, as one value. They are checked here, apart from any network."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from operator import index
from typing import Literal, Self, get_args

from gmpy2 import mpq

from geom.errors import InputError, quote
from geom.numbers.rational import ONE, ZERO, Number, rational_at, vector

MAX_HORIZON = 10_000

Policy = Literal["optimal", "one-shot", "constant", "proportional"]
Method = Literal["auto", "lattice", "lifted", "parallel", "tree"]


@dataclass(frozen=True)
class Options:
    """`stage_weights` is None when only the last stage counts, and `gap` for the exact optimum."""

    horizon: int = 3
    policy: Policy = "optimal"
    method: Method = "auto"
    directions: tuple[Mapping[str, mpq], ...] = ()
    epsilon: mpq = ONE / 10**6
    margin: mpq = ZERO
    stage_weights: tuple[mpq, ...] | None = None
    gap: mpq | None = None
    time_limit: float | None = None
    reserve_cost: mpq = ONE / 100  # in load, for each unit that a node rises
    trip_cost: mpq = ZERO  # in load, for each link that fails

    @classmethod
    def checked(
        cls,
        horizon: int = 3,
        policy: Policy = "optimal",
        method: Method = "auto",
        directions: Iterable[Mapping[str, Number]] | None = None,
        *,
        epsilon: Number = "1e-6",
        margin: Number = 0,
        stage_weights: Iterable[Number] | None = None,
        gap: Number | None = None,
        time_limit: float | None = None,
        reserve_cost: Number = "1/100",
        trip_cost: Number = 0,
    ) -> Self:
        """From a user's values.

        >>> Options.checked(margin="2%").margin
        mpq(1,50)
        """
        if not hasattr(horizon, "__index__") or not 1 <= horizon <= MAX_HORIZON:
            raise InputError(
                f"the horizon must be from 1 to {MAX_HORIZON:,} stages, not {quote(horizon)}"
            )
        for noun, given, known in (("policy", policy, Policy), ("method", method, Method)):
            if given not in get_args(known):
                choices = ", ".join(get_args(known))
                raise InputError(f"unknown {noun} {quote(given)}; choose {choices}")
        if (tolerance := rational_at("epsilon", epsilon)) <= 0:
            raise InputError(f"epsilon must be positive, not {tolerance}")
        if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit >= 0):
            raise InputError(f"the time limit must be a number of seconds, not {quote(time_limit)}")
        vectors = tuple(_direction(number, own) for number, own in enumerate(directions or (), 1))
        if vectors and policy == "proportional":
            raise InputError("the proportional policy is the direction p; give no other")
        return cls(
            index(horizon),
            policy,
            method,
            vectors,
            tolerance,
            _margin(margin),
            None if stage_weights is None else _weights(stage_weights, index(horizon)),
            None if gap is None else _not_negative("the gap", gap) or None,
            time_limit,
            _not_negative("the reserve cost", reserve_cost),
            _not_negative("the trip cost", trip_cost),
        )

    @property
    def weights(self) -> tuple[mpq, ...]:
        """What each stage counts for."""
        return self.stage_weights or (*[ZERO] * (self.horizon - 1), ONE)


def _not_negative(noun: str, given: Number) -> mpq:
    if (number := rational_at(noun, given)) < 0:
        raise InputError(f"{noun} must not be negative, but it is {quote(given)}")
    return number


def _direction(number: int, values: Mapping[str, Number]) -> dict[str, mpq]:
    place = f"direction {number}"
    if not isinstance(values, Mapping):
        raise InputError(f"{place}: expected numbers by node id, found {quote(values)}")
    return {str(v): rational_at(f"{place}: node {quote(v)}", x) for v, x in values.items()}


def _margin(given: Number) -> mpq:
    if isinstance(given, str) and given.rstrip().endswith("%"):
        margin = rational_at("the margin", given.rstrip()[:-1]) / 100
    else:
        margin = rational_at("the margin", given)
    if not 0 <= margin < 1:
        raise InputError(
            f"the margin must be at least 0 and below 1, such as 0.02 or 2%, not {quote(given)}"
        )
    return margin


def _weights(given: Iterable[Number], horizon: int) -> tuple[mpq, ...] | None:
    weights = vector(given.split(",") if isinstance(given, str) else given, "the stage weights")
    if len(weights) != horizon:
        raise InputError(
            f"the stage weights must match the horizon of {horizon}, but there are {len(weights)}"
        )
    if min(weights) < 0:
        raise InputError(f"the stage weights must not be negative, but one is {min(weights)}")
    return weights if any(weights[:-1]) or weights[-1] != 1 else None
