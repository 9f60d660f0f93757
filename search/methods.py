"""Which method to use. The thresholds come from `make bench ONLY=methods`."""

from typing import Literal, get_args

from geom.errors import InputError, quote, warn
from power.errors import NotTreeReducibleError
from search.analytic import parallel
from search.core.problem import Problem
from search.errors import NotApplicableError

Method = Literal["auto", "lattice", "lifted", "parallel", "tree"]

_LATTICE_WINS_UP_TO = 2  # dimensions of the control space
_LATTICE_HOPELESS_FROM = 9


def check_method(wanted: Method) -> None:
    if wanted not in get_args(Method):
        raise InputError(f"unknown method {quote(wanted)}; choose {', '.join(get_args(Method))}")


def choose_method(problem: Problem, wanted: Method, needs_proof: bool) -> Method:
    check_method(wanted)
    if wanted == "auto":
        return "lifted" if needs_proof else _fastest(problem)
    obstacle = {"parallel": parallel.obstacle, "tree": _tree_obstacle}.get(wanted)
    if obstacle is not None and (reason := obstacle(problem)):
        raise NotApplicableError(f"the {wanted} method does not apply: {reason}")
    if wanted == "lattice" and _lattice_dimension(problem) >= _LATTICE_HOPELESS_FROM:
        warn(
            f"the lattice method is exponential in the {_lattice_dimension(problem)} dimensions of "
            "this problem, and may never finish; --method lifted is made for it"
        )
    return wanted


def _fastest(problem: Problem) -> Method:
    if parallel.obstacle(problem) is None:
        return "parallel"
    small = _lattice_dimension(problem) <= _LATTICE_WINS_UP_TO
    if small and len(problem.network.links) <= 100:
        return "lattice"
    if problem.holds_still and _tree_obstacle(problem) is None:
        return "tree"
    return "lattice" if small else "lifted"


def _lattice_dimension(problem: Problem) -> int:
    """Its polytopes have a coordinate for each terminal, however many islands there are."""
    return len(problem.terminals) - 1 if problem.span is None else len(problem.span)


def _tree_obstacle(problem: Problem) -> str | None:
    from power.trees.reduction import tree_of_blocks

    if problem.directions is not None:
        return "directions and the proportional policy tie distant nodes together"
    try:
        tree_of_blocks(problem.network)
    except NotTreeReducibleError as error:
        return str(error)
    return None
