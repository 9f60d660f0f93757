"""The checker for solutions and certificates.

It stands alone so that it can be audited: its own power flow and error analysis, no LP solver, and
nothing from the search. An audit may skip `hints`, since whatever they suggest is confirmed.
"""

FORMAT, VERSION = "cascade-certificate", 4
