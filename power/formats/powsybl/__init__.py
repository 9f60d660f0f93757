"""Networks through PowSyBl: one in memory, or a file of CGMES, IIDM or UCTE."""
