"""`apply_plan`: hand a plan to the writer for the user's kind of network."""

from collections.abc import Mapping
from typing import Any

from geom.errors import InputError
from search.solution import Solution
from search.writeback.ending import Ending


def apply_plan(solution: Solution, source: Any) -> Any:
    """Return a copy of a pandapower, PyPSA or PYPOWER network, after the outage and the plan.

    `source` is what the solution's network was read from. That tool's DC flow on the copy gives
    the flows of the last stage. After an AC check, its AC flow gives the checked state instead.

    >>> import power, search
    >>> bus, gen = [[1, 3, 0, 0, 0], [2, 1, 5, 1, 0]], [[1, 5, 0, 0, 0, 1, 100, 1, 9]]
    >>> branch = [[1, 2, 0, 0.1, 0, 4, 0, 0, 0, 0, 1]]
    >>> case = {"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch}
    >>> apply_plan(search.solve(power.from_pypower(case)), case)["bus"][1]
    [2, 1, 4.0, 0.8, 0]
    """
    if not isinstance(solution, Solution):
        raise InputError(f"expected a solution from search.solve, found {type(solution).__name__}")
    if hasattr(source, "ext_grid"):
        from search.writeback.pandapower import applied_to_net

        return applied_to_net(Ending(solution), source)
    if hasattr(source, "snapshots"):
        from search.writeback.pypsa import applied_to_pypsa

        return applied_to_pypsa(Ending(solution), source)
    if isinstance(source, Mapping):
        from search.writeback.matpower import applied_to_case

        return applied_to_case(Ending(solution), source)
    raise InputError(
        "a plan is applied to a pandapower net, a PyPSA network or a PYPOWER case, "
        f"not to a {type(source).__name__}"
    )
