"""What 30 seconds prove on grids that are overloaded in many places, or very large."""

from functools import partial

from benchmarks.harness import Row, cascade
from geom import rational

LIMIT = 30
OUTAGES = {"case2383wp": "e150", "case3120sp": "e171", "case_ACTIVSg10k": "e8461"}
LEAST_PROVED = {"case2383wp": 50}


def bracket(name, outage):
    def work():
        solution = cascade(
            "solve", name, "--outage", outage, "--time-limit", LIMIT, "--gap", "0.01"
        )
        shed, value, bound = (rational(solution[key]) for key in ("shed", "value", "value_bound"))
        return float(shed - (bound - value)), float(shed)

    return work


ROWS = [
    Row(
        f"{name} {outage}",
        {"ours": partial(bracket, name, outage)},
        seconds=1.1 * LIMIT + 2,
        quick=False,
    )
    for name, outage in OUTAGES.items()
]


def summary(results):
    for name, outage in OUTAGES.items():
        timing, wanted = results[f"{name} {outage}"]["ours"], LEAST_PROVED.get(name, 0)
        least, shed = timing.answer
        figure = f"sheds {shed:.2f} MW, and at least {least:.2f} must go"
        yield name, figure, wanted and f"at least {wanted}", least >= wanted
        yield (
            f"{name}, memory",
            f"{timing.megabytes:.0f} MB",
            "under 4,000",
            timing.megabytes < 4000,
        )
