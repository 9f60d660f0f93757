"""Optimal control of cascading failure: solvers, certificates, screening and reports."""

from typing import TYPE_CHECKING

from geom.imports import lazy_exports

__all__ = [
    "Chi",
    "NotApplicableError",
    "Omega",
    "OutageResult",
    "ParallelProfile",
    "PiecewiseChi",
    "Progress",
    "Screening",
    "Solution",
    "Verdict",
    "VerificationError",
    "gaps_are_harmless",
    "parallel_profile",
    "read_screening",
    "screen",
    "solve",
    "verify",
    "write_report",
]

if TYPE_CHECKING:
    from search.analytic.chi import Chi, Omega, PiecewiseChi, gaps_are_harmless
    from search.analytic.parallel import ParallelProfile, parallel_profile
    from search.certificates.verification import Verdict, verify
    from search.core.solution import Solution
    from search.core.tracker import Progress
    from search.errors import NotApplicableError, VerificationError
    from search.reports.pages import write_report
    from search.screening.results import OutageResult, Screening, read_screening
    from search.screening.study import screen
    from search.solver import solve
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "search.analytic.chi": ["Chi", "Omega", "PiecewiseChi", "gaps_are_harmless"],
            "search.analytic.parallel": ["ParallelProfile", "parallel_profile"],
            "search.certificates.verification": ["Verdict", "verify"],
            "search.core.solution": ["Solution"],
            "search.core.tracker": ["Progress"],
            "search.errors": ["NotApplicableError", "VerificationError"],
            "search.reports.pages": ["write_report"],
            "search.screening.results": ["OutageResult", "Screening", "read_screening"],
            "search.screening.study": ["screen"],
            "search.solver": ["solve"],
        },
    )
