"""Networks from pandapower: a net in memory, or its .json or .xlsx file."""
