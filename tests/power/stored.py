"""Networks with every kind of part, for pickling.

A release's sample is `python tests/power/stored.py FILE`, run with that release's `power`.
"""

import gzip
import pickle
import sys
from pathlib import Path

import power

FOLDER = Path(__file__).parent.parent / "data" / "formats"


def networks():
    found = {
        "by hand": power.Network(
            (power.Node("a", "7/2"), power.Node("b", -3)), (power.Link("e", "a", "b", 2, 1, "1/9"),)
        ),
        "dispatched": power.load(FOLDER / "network-1.json"),
        "after an outage": power.load(FOLDER / "network-1.json").without(["e3"]),
    }
    if hasattr(power.Node("a"), "priority"):
        found["with priorities"] = power.load(FOLDER / "network-2.json")
    if hasattr(power, "Generator"):
        found["with generators"] = power.load(FOLDER / "network-3.json", outage=["g4"])
        found["with a DC line"] = power.load(FOLDER / "dc-network-3.json")
    return found


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(gzip.compress(pickle.dumps(networks()), mtime=0))
