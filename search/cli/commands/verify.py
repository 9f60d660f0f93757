import sys
from argparse import Namespace

from geom.cli.frame import CHECK_FAILED
from geom.errors import printable
from geom.files.text import reading
from geom.numbers.text import decimal
from search.certificates.verification import verify
from search.cli.inputs import read_document, read_network
from search.cli.output import print_json
from search.errors import VerificationError
from search.reports.tables import count_of


def run(options: Namespace) -> int:
    network = read_network(options)
    try:
        with reading(options.file):
            verdict = verify(network, read_document(options.file))
    except VerificationError as error:
        if options.json:
            print_json({"valid": False, "reason": str(error)})
        print(printable(f"rejected: {options.file}: {error}"), file=sys.stderr)
        return CHECK_FAILED
    claim = f"residual {decimal(verdict.residual)} within {count_of(verdict.horizon, 'stage')}"
    if options.json:
        checked = "optimality" if verdict.optimal else "feasibility only"
        figures = {"residual": str(verdict.residual), "attained": verdict.attained}
        print_json({"valid": True, "checked": checked, **figures, "leaves": verdict.leaves})
    elif verdict.optimal:
        reach = "attains it" if verdict.attained else "approaches it, and none attains it"
        print(f"Verified: {claim} is optimal. The control {reach}.")
        print(f"Bounds checked: {verdict.leaves:,}, covering every case.")
    else:
        print(f"The control replays, for a {claim}.")
        print("Checked feasibility only; a proof of optimality needs 'solve --certificate'.")
    return 0
