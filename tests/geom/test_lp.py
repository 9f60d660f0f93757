import operator
from random import Random

import pytest
from gmpy2 import mpq
from hypothesis import given, strategies as st

from geom import InputError, rational, solve_lp
from geom.lp import guess, simplex, solve
from geom.lp.program import Basis
from geom.numbers.rational import dot, vector
from tests.geom.oracles import fractions
from tests.support import need_cdd

HOLDS = {"<=": operator.le, "<": operator.lt, "=": operator.eq, ">": operator.gt, ">=": operator.ge}


@st.composite
def programs(draw):
    rows = st.tuples(*[st.integers(-2, 2)] * draw(st.integers(1, 5)))
    objective = draw(rows)
    constraints = st.tuples(rows, st.sampled_from([*HOLDS, "<=", "<="]), st.integers(-1, 3))
    ends = st.sampled_from([(None, None), (0, None), (None, 1), (-1, 2), (1, 1)])
    return objective, draw(st.lists(constraints, max_size=8)), [draw(ends) for _ in objective]


def assert_proved(objective, constraints, bounds, result):
    """Check the evidence alone; it settles the answer without a second solver."""
    objective = vector(objective)
    constraints = [(vector(row), relation, rational(b)) for row, relation, b in constraints]
    if result.point is not None:
        assert all(HOLDS[rel](dot(row, result.point), b) for row, rel, b in constraints)
        for x, (low, high) in zip(result.point, bounds, strict=True):
            assert low is None or x >= low
            assert high is None or x <= high
    if result.status == "unbounded":
        assert dot(objective, result.ray) > 0
        for row, relation, _ in constraints:
            assert dot(row, result.ray) == 0 or HOLDS[relation](dot(row, result.ray), 0)
        for x, (low, high) in zip(result.ray, bounds, strict=True):
            assert not x or (high if x > 0 else low) is None
        return
    optimal = result.status == "optimal"
    reduced, limit, strict = [x * optimal for x in objective], 0, False
    for y, (row, relation, b) in zip(
        result.duals if optimal else result.farkas, constraints, strict=True
    ):
        assert not y or relation[0] in ("<=" if y > 0 else ">=")
        reduced = [x - y * entry for x, entry in zip(reduced, row, strict=True)]
        limit += y * b
        strict |= bool(y) and "=" not in relation
    limit += sum(x * ends[x > 0] for x, ends in zip(reduced, bounds, strict=True) if x)
    if optimal:
        assert (limit, strict) == (result.value, not result.attained)
        gap = result.value - dot(objective, result.point)
        assert gap == 0 if result.attained else 0 < gap <= mpq(1, 10**6)
    else:
        assert limit < 0 or (limit == 0 and strict)


@pytest.mark.parametrize("start", ["slack", "guess", "nonsense"])
@given(programs(), st.randoms())
def test_every_answer_carries_its_proof(start, program, random):
    def nonsense(program):
        variables = range(len(program.ranges))
        return Basis(*({v for v in variables if random.random() < 0.5} for _ in range(2)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solve, "WORTH_GUESSING", 10**9 if start == "slack" else 1)
        if start == "nonsense":
            patch.setattr(guess, "guess_basis", nonsense)
        assert_proved(*program, solve_lp(*program))


@pytest.mark.parametrize("scale", ["1", "1e400", "1e-400"])
def test_dense_long_data_agree_with_cdd(scale):
    gmp = need_cdd()
    from cdd import LPObjType

    random = Random(1)
    rows = [[mpq(random.randint(-(2**90), 2**90), 3**50) for _ in range(8)] for _ in range(30)]
    rows = [[x * rational(scale) ** (j % 2) for j, x in enumerate(row)] for row in rows]
    objective, constraints = rows[0][::-1], [(row, "<=", scale) for row in rows]
    result = solve_lp(objective, constraints)
    assert_proved(objective, constraints, [(None, None)] * 8, result)
    array = fractions([[rational(scale), *(-x for x in row)] for row in rows] + [[0, *objective]])
    peer = gmp.linprog_from_array(array, LPObjType.MAX)
    gmp.linprog_solve(peer)
    assert result.value == peer.obj_value


@pytest.mark.parametrize(
    ("gap", "status"), [("1e-30", "optimal"), ("0", "infeasible"), ("-1e-30", "infeasible")]
)
def test_a_gap_that_floats_cannot_see(gap, status):
    ones = [1] * 30
    program = ones, [(ones, ">", 1), (ones, "<=", 1 + rational(gap))], [(0, 1)] * 30
    result = solve_lp(*program)
    assert result.status == status
    assert_proved(*program, result)


@pytest.mark.parametrize("status", ["optimal", "unbounded", "infeasible"])
def test_nearly_parallel_rows_take_few_exact_pivots(status, monkeypatch):
    random, bases, factorise = Random(0), [], simplex.Tableau
    monkeypatch.setattr(simplex, "Tableau", lambda *given: bases.append(1) or factorise(*given))
    rows = [[10**20 + random.randint(-999, 999) for _ in range(21)] for _ in range(100)]
    *total, limit = map(sum, zip(*rows, strict=True))
    constraints = [(row[:-1], "<=", row[-1]) for row in rows]
    constraints += [(total, ">", limit)] * (status == "infeasible")
    program = [-x for x in total] if status == "unbounded" else total, constraints
    result = solve_lp(*program)
    assert (result.status, len(bases) < 20) == (status, True)
    assert_proved(*program, [(None, None)] * 20, result)


def test_beales_cycling_example():
    rows = [["1/4", -60, "-1/25", 9], ["1/2", -90, "-1/50", 3], [0, 0, 1, 0]]
    constraints = zip(rows, ["<="] * 3, [0, 0, 1], strict=True)
    assert solve_lp(["3/4", -150, "1/50", -6], constraints, [(0, None)] * 4).value == mpq(1, 20)


def test_bad_relation():
    with pytest.raises(InputError, match="constraint 0"):
        solve_lp([1], [([1], "!=", 0)])
