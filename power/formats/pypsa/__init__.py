"""Networks from PyPSA: one in memory, a folder of CSV files, or a .nc file."""
