"""The worst outages or pairs of outages, proved without solving them all.

A plan that overloads nothing after an outage can be held at every stage, so its loss bounds that
of the outage at any horizon. A pair is *covered* once some plan is proved to hold after it, at a
loss of no more than the *limit*: the N-th worst loss so far, plus the gap. The limit only rises, so
what is covered stays covered. Every other pair is solved, and gets an ordinary line.

| `plans` finds a one-stage plan for an outage, in floats, and makes it exact.
| `bridges` adapts a plan to the further loss of a bridge.
| `covering` is a worker's part: it tries a few plans for one outage against all its partners.
| `ranking` orders the work, solves what is left over, and keeps the limit.
"""
