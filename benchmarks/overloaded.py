"""PGLib's cases under a proportional dispatch, which overloads them in many places at once."""

from functools import partial

from benchmarks.harness import Row, cascade
from benchmarks.large import PEER, one_stage
from geom import rational

LIMIT, LEAST_NODES = 10, 1000
SMALL = [("240_pserc", "e150"), ("300_ieee", "e309"), ("588_sdet", "e229"), ("793_goc", "e305")]
OUTAGES = [*((*own, "0") for own in SMALL), (*SMALL[1], "0.02"), ("3022_goc", "e1379", "0")]


def ours(case, margin):
    def work():
        network = case["case"], "--dispatch", case["dispatch"], "--outage", *case["outage"]
        terms = "--margin", margin, "--gap", "0.01", "--time-limit", LIMIT
        solution = cascade("solve", *network, *terms)
        shed, value, bound = (rational(solution[key]) for key in ("shed", "value", "value_bound"))
        return float(shed), float(bound - value), solution["nodes"]

    return work


def row(grid, outage, margin):
    case = {"case": f"pglib_opf_case{grid}", "dispatch": "proportional", "outage": [outage]}
    name = f"case{grid} {outage}" + ("" if margin == "0" else f", margin {margin}")
    contenders = {"ours": partial(ours, case, margin), PEER: partial(one_stage, case, None, margin)}
    return Row(name, contenders, seconds=1.1 * LIMIT + 2, compared=False, quick=False)


ROWS = [row(*outage) for outage in OUTAGES]


def summary(results):
    for position, (name, own) in enumerate(results.items()):
        shed, gap, nodes = own["ours"].answer
        figure = f"sheds {shed:.2f} MW, with a gap of {gap:.2f} after {nodes:,} nodes"
        target = position < len(SMALL) and f"finished, or over {LEAST_NODES:,} nodes"
        yield name, figure, target, gap <= 0.01 or nodes > LEAST_NODES
