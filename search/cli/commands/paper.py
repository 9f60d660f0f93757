from argparse import Namespace
from collections import Counter
from itertools import groupby

from geom.support.frame import CHECK_FAILED
from search.cli.output import print_json, print_table
from search.paper import all_checks
from search.reports.text.tables import Table


def run(options: Namespace) -> int:
    checks = all_checks(options.certify)
    departures = sum(not check.as_recorded for check in checks)
    proofs = [check.certified for check in checks if check.certified is not None]
    if options.json:
        document = {"ok": not departures, "checks": [check.to_dict() for check in checks]}
        print_json(document | {"certified": sum(proofs)} if options.certify else document)
    else:
        for topic, own in groupby(checks, key=lambda check: check.topic):
            rows = [
                [c.subject, c.printed, c.exact if options.exact else c.brief, c.verdict]
                for c in own
            ]
            print_table(Table(["What", "Printed", "Exact", "Verdict"], rows), title=topic)
        tally = Counter(check.verdict.split()[0].rstrip(",") for check in checks)
        print(
            f"\n{len(checks)} checks: {tally['agrees']} agree, {tally['correction']} are known "
            f"corrections, {tally['measured']} are measured, {departures} depart from the record."
        )
        if options.certify:
            print(f"Certificates for the table: {len(proofs)} made, {sum(proofs)} verified.")
    return CHECK_FAILED if departures else 0
