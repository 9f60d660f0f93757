"""Random degenerate polytopes, and pycddlib's word on them."""

from fractions import Fraction

from hypothesis import strategies as st

from geom import Eps, Polyhedron
from tests.support import need_cdd

TINY = Fraction(1, 10**30)  # far below any ratio of determinants of the tests' small entries

dimensions = st.integers(1, 6)


def points_in(dim, low=0, high=2):
    return st.lists(st.tuples(*[st.integers(low, high)] * dim), min_size=1, max_size=dim + 6)


def planes_in(dim, most=5):
    normals = st.tuples(*[st.integers(-2, 2)] * dim).filter(any)
    return st.lists(st.tuples(normals, st.integers(-2, 3)), max_size=most)


def systems_in(dim, most=7):
    """(dimension, inequalities, equations), with rows (b, −a). Many are flat, empty or cones."""
    rows = st.tuples(st.sampled_from([0, 0, 1, 2, -1]), *[st.integers(-2, 2)] * dim)
    inequalities = st.lists(rows, max_size=most)
    with_opposite = inequalities.map(lambda own: own + [tuple(-x for x in r) for r in own[:1]])
    equations = st.one_of(st.just([]), st.lists(rows, max_size=1))
    return st.tuples(st.just(dim), st.one_of(inequalities, inequalities, with_opposite), equations)


def concrete(plane, epsilon=TINY):
    return type(plane)(plane.normal, (Eps() + plane.offset).at(epsilon))


def arrays(rows):
    return [[-x for x in row[1:]] for row in rows], [row[0] for row in rows]


def polyhedron_of(dim, rows, equations, **options):
    return Polyhedron.from_inequalities(
        *arrays(rows), *arrays(equations), ambient_dim=dim, **options
    )


def cdd_generators(dim, rows, equations):
    """Points, rays and lines."""
    gmp = need_cdd()
    from cdd import RepType

    matrix = gmp.matrix_from_array(
        fractions([*equations, *rows, [1] + [0] * dim]),
        lin_set=set(range(len(equations))),
        rep_type=RepType.INEQUALITY,
    )
    output = gmp.copy_generators(gmp.polyhedron_from_matrix(matrix))
    found = [], [], []
    for index, (weight, *rest) in enumerate(output.array):
        found[2 if index in output.lin_set else 0 if weight else 1].append(tuple(rest))
    return found if found[0] else ([], [], [])


point_sets = dimensions.flatmap(points_in)


def fractions(rows):
    return [[Fraction(int(x.numerator), int(x.denominator)) for x in row] for row in rows]


def cdd_vertices(rows, equations=()):
    """The vertices of a bounded set of rows (b, −a)."""
    gmp = need_cdd()
    from cdd import RepType

    positive = [1] + [0] * (len(rows[0]) - 1)
    matrix = gmp.matrix_from_array(
        fractions([*equations, *rows, positive]),
        lin_set=set(range(len(equations))),
        rep_type=RepType.INEQUALITY,
    )
    return {tuple(row[1:]) for row in gmp.copy_generators(gmp.polyhedron_from_matrix(matrix)).array}


def cdd_hull(points):
    """The vertices, dimension and number of facets of a hull."""
    gmp = need_cdd()
    from cdd import RepType

    rows = fractions([(1, *point) for point in sorted(set(points))])
    polyhedron = gmp.polyhedron_from_matrix(gmp.matrix_from_array(rows, rep_type=RepType.GENERATOR))
    output = gmp.copy_inequalities(polyhedron)
    equations = [row for i, row in enumerate(output.array) if i in output.lin_set]
    facets = [row for i, row in enumerate(output.array) if i not in output.lin_set]
    dim = len(points[0]) - len(equations)
    return cdd_vertices(facets or equations, equations), dim, len(facets) if dim else 0


def assert_is_hull(polytope, points):
    polytope.check()
    assert (set(polytope.vertices), polytope.dim, len(polytope.facets)) == cdd_hull(points)
