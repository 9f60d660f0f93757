"""Ba and Savla's examples, figures and table, recomputed and set beside what they print."""

from search.paper import analytic, corrections, experiment, figures
from search.paper.check import Check


def all_checks(certify: bool = False) -> list[Check]:
    return [
        *analytic.not_closed(),
        *analytic.five_links(),
        *analytic.omega(),
        *figures.arrangement(),
        *figures.sweeps(),
        *experiment.table(certify),
        *experiment.claims(),
        *corrections.counterexamples(),
    ]
