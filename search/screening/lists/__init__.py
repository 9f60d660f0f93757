"""Lists of contingencies: our text, MATPOWER's change tables, and PSS/E's .con files."""
