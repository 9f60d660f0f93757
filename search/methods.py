"""Choose a method for a problem. The thresholds come from `make bench ONLY=methods`."""

from geom.errors import warn
from power.errors import NotTreeReducibleError
from search.analytic import parallel
from search.core.options import Method
from search.core.problem import Problem
from search.errors import NotApplicableError
from search.lattice import MOST_TERMINALS

_LATTICE_WINS_UP_TO = 2  # dimensions of the control space
_LATTICE_HOPELESS_FROM = 9


def choose_method(problem: Problem, needs_proof: bool) -> Method:
    wanted = problem.options.method
    if wanted == "auto":
        return "lifted" if needs_proof or problem.options.gap else _fastest(problem)
    if reason := _obstacle(problem, wanted):
        raise NotApplicableError(f"the {wanted} method does not apply: {reason}")
    may_try = problem.span is not None or len(problem.terminals) <= MOST_TERMINALS
    if wanted == "lattice" and may_try and _lattice_dimension(problem) >= _LATTICE_HOPELESS_FROM:
        warn(
            f"the lattice method is exponential in the {_lattice_dimension(problem)} dimensions of "
            "this problem, and may never finish; --method lifted is made for it"
        )
    return wanted


def _fastest(problem: Problem) -> Method:
    if _obstacle(problem, "parallel") is None:
        return "parallel"
    small = _lattice_dimension(problem) <= _LATTICE_WINS_UP_TO
    small = small and _obstacle(problem, "lattice") is None
    if small and len(problem.network.links) <= 100:
        return "lattice"
    if problem.holds_still and _obstacle(problem, "tree") is None:
        return "tree"
    return "lattice" if small else "lifted"


def _obstacle(problem: Problem, method: Method) -> str | None:
    if method == "lifted":
        return None
    taken = ("a margin", "priorities") if method == "lattice" else ()
    if declined := [name for name in problem.extensions if name not in taken]:
        return f"it does not take {' or '.join(declined)}; use --method lifted"
    if method == "lattice":
        return None
    return parallel.obstacle(problem) if method == "parallel" else _tree_obstacle(problem)


def _lattice_dimension(problem: Problem) -> int:
    """The dimension of the lattice method's polytopes, which more islands do not lower."""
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
