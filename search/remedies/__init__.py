"""Plans of one stage that may open links, and that keep each unit above its floor or shut it down.

The search takes 0, 1, … K openings in turn, and minimises *loss*: the value given up.

| `floors` splits the levers at the floors, and says which units are too dear to shut down.
| `program` solves the LP of one topology in floats, and `bounds` proves what that shows.
| `trees` and `branching` decide the units that an LP leaves below their floor.
| `plans` turns solutions into real plans, and `incumbent` keeps the best.
| `couplings`, `detours` and `ranges` say what an opening does to the flows.
| `candidates` lists the sets of links to open, and `screens` rules most out by one LP's bound.
| `openings` solves those that are left, `search` runs the whole, and `proof` writes it down.
"""
