"""The upper bound for plans of one stage with openings and floors.

For each number of openings, a certificate lists a few sets of links. Each has a tree that decides
some units, with multipliers at its steps. The checker goes through every set of that many links
itself, and finds a listed subset whose multipliers rule it out. So no set can be left out.

| `floors` and `trees` read the trees. `leaves` checks multipliers on their own circuit.
| `screens` carries them over to sets with more links, by the sensitivities of `intact`.
| `sets` lists the sets, and `coverage` puts all this together.
"""
