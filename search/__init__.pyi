# The public interface. At run time, each name is imported on first use.

from .analytic.chi import (
    Chi as Chi,
    Omega as Omega,
    PiecewiseChi as PiecewiseChi,
    gaps_are_harmless as gaps_are_harmless,
)
from .analytic.parallel import (
    ParallelProfile as ParallelProfile,
    parallel_profile as parallel_profile,
)
from .certificates.verification import Verdict as Verdict, verify as verify
from .core.ac_result import AcResult as AcResult
from .core.tracker import Progress as Progress
from .errors import NotApplicableError as NotApplicableError, VerificationError as VerificationError
from .reports.pages.report import write_report as write_report
from .screening.storing.results import (
    OutageResult as OutageResult,
    Screening as Screening,
    read_screening as read_screening,
)
from .screening.study import screen as screen
from .solution import Solution as Solution
from .solver import solve as solve
from .writeback.apply import apply_plan as apply_plan
