"""The checker for solutions and certificates.

It stands alone so that it can be audited: rational arithmetic only, its own power flow, no LP
solver, and nothing from the search.
"""

FORMAT, VERSION = "cascade-certificate", 1
