"""The public call that names redundant inequalities."""

from geom.numbers.snap import Snap
from geom.polyhedra.inputs import Numbers, Rows, read_system
from geom.representation.redundancy import Redundancy, find_redundancy
from geom.representation.shape import Shape


def redundancy(
    A: Rows, b: Numbers, A_eq: Rows | None = None, b_eq: Numbers | None = None, *, snap: Snap = None
) -> Redundancy:
    """Find the redundant rows of A x ≤ b and A_eq x = b_eq, and the implicit equations.

    Rows are counted from 0. If the system has no solution, the rows that are not reported as
    redundant contradict each other.

    >>> redundancy([[1, 0], [0, 1], [1, 1], [0, -1]], [1, 1, 5, -1])
    Redundancy(redundant=(2,), linear=(1, 3))
    """
    system = read_system(A, b, A_eq, b_eq, snap=snap)
    return find_redundancy(system, Shape(system))
