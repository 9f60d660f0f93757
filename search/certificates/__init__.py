"""The checker for solutions and certificates.

It stands alone so that it can be audited: its own power flow, no LP solver, and nothing from the
search. Floats appear only in `hints`, and integers or rationals confirm whatever they suggest.
"""

FORMAT, VERSION = "cascade-certificate", 2
