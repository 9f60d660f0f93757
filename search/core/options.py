"""The options of a solve. Each is declared once, as a field of `Options`.

The keywords of `solve` and `screen`, the flags of both commands and the keys of our JSON files are
all made from these declarations. The checker reads a file's options for itself, on purpose.
"""

# ruff: noqa: RUF009 (`_option` returns a dataclass field)

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from inspect import Parameter, signature
from operator import index
from typing import Any, Literal, NamedTuple, Self, TypeVar, get_args

from gmpy2 import mpq

from geom.errors import InputError, quote, warn
from geom.numbers.rational import ONE, ZERO, Number, rational_at, share_at, vector
from power.dc.trip_rule import TripRule, trip_threshold
from power.network import Network
from search.core.switchable import switchable_ids, switchable_names

MAX_HORIZON = 10_000

Policy = Literal["optimal", "one-shot", "constant", "proportional"]
Method = Literal["auto", "lattice", "lifted", "parallel", "tree"]

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Declaration(NamedTuple):
    """How an option is read from a user's value, and what its flag looks like."""

    read: Callable[[Any], Any]
    flag: Mapping[str, Any] | None  # keywords for argparse
    is_recent: bool  # whether only the newest version of each file format can hold it


def _option(
    default: object,
    read: Callable[[Any], Any],
    help: str | None = None,
    *,
    is_recent: bool = False,
    **flag: Any,
) -> Any:
    declaration = Declaration(read, {"help": help, **flag} if help else None, is_recent)
    return field(default=default, metadata={"declaration": declaration})


def _horizon(given: Any) -> int:
    if not hasattr(given, "__index__") or not 1 <= given <= MAX_HORIZON:
        raise InputError(
            f"the horizon must be from 1 to {MAX_HORIZON:,} stages, not {quote(given)}"
        )
    return index(given)


def _choice(noun: str, known: tuple[str, ...], given: object) -> object:
    if given not in known:
        raise InputError(f"unknown {noun} {quote(given)}; choose {', '.join(known)}")
    return given


def _directions(given: Iterable[Mapping[str, Number]]) -> tuple[dict[str, mpq], ...]:
    return tuple(_direction(number, values) for number, values in enumerate(given, 1))


def _direction(number: int, values: Mapping[str, Number]) -> dict[str, mpq]:
    place = f"direction {number}"
    if not isinstance(values, Mapping):
        raise InputError(f"{place}: expected numbers by node id, found {quote(values)}")
    return {str(v): rational_at(f"{place}: node {quote(v)}", x) for v, x in values.items()}


def _epsilon(given: Number) -> mpq:
    if (epsilon := rational_at("epsilon", given)) <= 0:
        raise InputError(f"epsilon must be positive, not {epsilon}")
    return epsilon


def _margin(given: Number) -> mpq:
    if not 0 <= (margin := share_at("the margin", given)) < 1:
        raise InputError(
            f"the margin must be at least 0 and below 1, such as 0.02 or 2%, not {quote(given)}"
        )
    return margin


def _stage_weights(given: Iterable[Number]) -> tuple[mpq, ...]:
    weights = vector(given.split(",") if isinstance(given, str) else given, "the stage weights")
    if min(weights, default=ZERO) < 0:
        raise InputError(f"the stage weights must not be negative, but one is {min(weights)}")
    return weights


def _not_negative(noun: str, given: Number) -> mpq:
    if (number := rational_at(noun, given)) < 0:
        raise InputError(f"{noun} must not be negative, but it is {quote(given)}")
    return number


def _switch(given: Any) -> int:
    if not hasattr(given, "__index__") or given < 0:
        raise InputError(
            f"the number of links to open must be a whole number from 0 up, not {quote(given)}"
        )
    return index(given)


def _seconds(given: object) -> float:
    if not (isinstance(given, int | float) and given >= 0):
        raise InputError(f"the time limit must be a number of seconds, not {quote(given)}")
    return given


def _flag(given: object) -> bool:
    if given not in (True, False):
        raise InputError(f"ac must be True or False, not {quote(given)}")
    return bool(given)


@dataclass(frozen=True)
class Options:
    """The options of a solve.

    `stage_weights` is None when only the last stage counts, and `gap` is None for the exact
    optimum.
    """

    horizon: int = _option(
        3,
        _horizon,
        "number of stages (default: 3, or 1 with --switch or --ramp)",
        type=int,
        metavar="N",
    )
    policy: Policy = _option(
        "optimal",
        partial(_choice, "policy", get_args(Policy)),
        "the plans allowed: any (optimal, the default); shedding at one stage (one-shot), or at "
        "the first (constant); or cutting every node by the same share (proportional)",
        choices=get_args(Policy),
    )
    method: Method = _option(
        "auto",
        partial(_choice, "method", get_args(Method)),
        "how to search; auto, the default, picks one that can take the problem",
        choices=get_args(Method),
    )
    directions: tuple[Mapping[str, mpq], ...] = _option((), _directions)
    epsilon: mpq = _option(
        ONE / 10**6,
        _epsilon,
        "how near to come to an optimum that cannot be attained (default: 1e-6)",
        metavar="E",
    )
    margin: mpq = _option(
        ZERO,
        _margin,
        "keep every flow this far from its rating, such as 2%% or 0.02, so that the plan holds if "
        "the ratings are off by as much",
        metavar="M",
    )
    stage_weights: tuple[mpq, ...] | None = _option(
        None,
        _stage_weights,
        "what the load at each stage counts for, such as 1,1,2 (default: only the last)",
        metavar="A,B,...",
    )
    gap: mpq | None = _option(
        None,
        lambda given: _not_negative("the gap", given) or None,
        "stop once the plan's value is proved this near the best; use 0.01 on a large grid",
        metavar="MW",
    )
    time_limit: float | None = _option(
        None,
        _seconds,
        "for each solve, once the network is read; then settle for the best plan found",
        type=float,
        metavar="SECONDS",
    )
    reserve_cost: mpq = _option(
        ONE / 100,
        partial(_not_negative, "the reserve cost"),
        "the load that each MW raised counts as (default: 0.01)",
        metavar="COST",
    )
    trip_cost: mpq = _option(
        ZERO,
        partial(_not_negative, "the trip cost"),
        "the load that each link lost counts as; 1 keeps a plan from losing links for a trifle "
        "(default: 0)",
        metavar="MW",
    )
    trip_at: mpq = _option(
        ONE,
        trip_threshold,
        "the loading above which a link trips, such as 120%%; a plan still ends within the ratings "
        "(default: 100%%)",
        metavar="LOADING",
        is_recent=True,
    )
    ac: bool = _option(
        False,
        _flag,
        "check the plan in an AC power flow, and tighten ratings until it holds (extra 'ac')",
        action="store_true",
    )
    switch: int = _option(
        0,
        _switch,
        "let the plan open up to this many links (default: 0)",
        type=int,
        metavar="K",
        is_recent=True,
    )
    switch_cost: mpq = _option(
        ONE,
        partial(_not_negative, "the switch cost"),
        "the load that each link opened, and each unit shut down, counts as (default: 1)",
        metavar="MW",
        is_recent=True,
    )
    switchable: tuple[str, ...] | None = _option(
        None,
        switchable_names,
        "the links that may be opened, named as for --outage, or a file of them (default: all)",
        action="append",
        metavar="NAMES|FILE",
        is_recent=True,
    )

    @classmethod
    def checked(
        cls, horizon: int | None = None, network: Network | None = None, /, **given: Any
    ) -> Self:
        """Read and check a user's options. None stands for an option's default.

        With openings, or with floors in the `network`, the default horizon is 1. The network also
        turns the names of the switchable links into their ids.

        >>> Options.checked(margin="2%").margin
        mpq(1,50)
        """
        if unknown := given.keys() - DECLARATIONS.keys():
            raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
        pairs = {"horizon": horizon, **given}.items()
        options = cls(**{name: DECLARATIONS[name].read(x) for name, x in pairs if x is not None})
        has_floors = isinstance(network, Network) and network.floors
        if (options.switch or has_floors) and given.get("horizon", horizon) is None:
            options = replace(options, horizon=1)
        if isinstance(network, Network) and options.switchable is not None:
            options = replace(options, switchable=switchable_ids(network, options.switchable))
            if not (options.switch and options.switchable):
                reason = "none is in service" if options.switch else "--switch is 0"
                warn(f"no switchable link can be opened, since {reason}")
        if options.directions and options.policy == "proportional":
            raise InputError("the proportional policy is the direction p; give no other")
        if (weights := options.stage_weights) is not None:
            if len(weights) != options.horizon:
                raise InputError(
                    f"the stage weights must match the horizon of {options.horizon}, "
                    f"but there are {len(weights)}"
                )
            if not any(weights[:-1]) and weights[-1] == 1:
                options = replace(options, stage_weights=None)
        return options

    @property
    def weights(self) -> tuple[mpq, ...]:
        """The weight of each stage in the value."""
        return self.stage_weights or (*[ZERO] * (self.horizon - 1), ONE)

    @cached_property
    def trip_rule(self) -> TripRule:
        return TripRule(self.margin, self.trip_at)

    @property
    def changed(self) -> list[str]:
        """The names of the options that are not at their defaults."""
        return [own.name for own in fields(self) if getattr(self, own.name) != own.default]

    @property
    def are_recent(self) -> bool:
        """Whether a file that records them needs the newest version of its format."""
        return any(DECLARATIONS[name].is_recent for name in self.changed)

    def terms(self) -> dict[str, Any]:
        """The options that define the DC problem and its accuracy, as JSON.

        The method, the time limit and the AC check are left out.

        >>> Options.checked(margin="2%").terms()["margin"]
        '1/50'
        """
        names = (name for name in DECLARATIONS if name not in ("method", "time_limit", "ac"))
        return {name: _as_json(getattr(self, name)) for name in names}


DECLARATIONS: dict[str, Declaration] = {
    own.name: own.metadata["declaration"] for own in fields(Options)
}


def takes_options(*but: str) -> Callable[[_Function], _Function]:
    """Spell out a function's `**options` in its signature, for `help` and for notebooks."""

    def spell_out(function: _Function) -> _Function:
        written = signature(function)
        *named, _ = written.parameters.values()
        named += (
            Parameter(own.name, Parameter.KEYWORD_ONLY, default=own.default)
            for own in fields(Options)
            if own.name not in written.parameters and own.name not in but
        )
        function.__signature__ = written.replace(parameters=named)  # type: ignore[attr-defined]
        return function

    return spell_out


def _as_json(value: object) -> object:
    if isinstance(value, tuple):
        return [_as_json(each) for each in value]
    if isinstance(value, Mapping):
        return {key: _as_json(each) for key, each in value.items()}
    return str(value) if isinstance(value, mpq) else value
