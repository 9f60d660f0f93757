import sys
from argparse import Namespace

from geom.errors import printable
from geom.support.frame import CHECK_FAILED
from geom.support.text_files import reading
from search.certificates.verification import verify
from search.cli.inputs import read_document, read_network
from search.cli.output import print_json
from search.errors import VerificationError
from search.reports.text.verdicts import verdict_lines, verdict_record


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
    if options.json:
        print_json(verdict_record(verdict))
    else:
        print("\n".join(map(printable, verdict_lines(network, verdict))))
    return 0
