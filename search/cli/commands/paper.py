from argparse import Namespace
from collections import Counter
from itertools import groupby

from geom.cli.frame import CHECK_FAILED
from search.cli.output import print_json, print_table
from search.paper import all_checks
from search.reports.tables import Table


def run(options: Namespace) -> int:
    checks = all_checks()
    departures = sum(not check.as_recorded for check in checks)
    if options.json:
        print_json({"ok": not departures, "checks": [check.to_dict() for check in checks]})
    else:
        for topic, own in groupby(checks, key=lambda check: check.topic):
            rows = [
                [c.subject, c.printed, c.exact if options.exact else c.brief, c.verdict]
                for c in own
            ]
            print_table(Table(["What", "Printed", "Exact", "Verdict"], rows), title=topic)
        tally = Counter(check.verdict.split()[0] for check in checks)
        print(
            f"\n{len(checks)} checks: {tally['agrees']} agree, {tally['correction']} are known "
            f"corrections, {tally['measured']} are measured, {departures} depart from the record."
        )
    return CHECK_FAILED if departures else 0
