"""Sensitivities in floats, each with a proved bound on its error.

The flows, the search and the screening's filter all rest on this one analysis. Each island is
grounded at its first node, which takes up any imbalance. Computed angles are exact for injections
that miss the wanted ones by a residual, and ρ bounds its sum over the other nodes. Then

    no flow is off by more than `gain` × ρ, and no angle by more than `depth` × `gain` × ρ,

where `depth` is the longest of the shortest paths to ground, at lengths 1/|w|. With positive
weights the gain is 1, since the flows that a residual causes have no cycle. The gain also bounds
the flows of a unit sent between any two nodes, so by symmetry a difference of two angles is off by
no more than one angle is. That is a row's error for each unit moved.

| `gain` proves the gain under negative weights.
| `ptdf` measures ρ in floats, for flows and for power transfer distribution factors.
| `lodf` carries those bounds over to the grid without some links, by line outage factors.
| `influences` and `second_outages` use them to try one more outage, for all links at once.
| `refinement` measures ρ in integers and solves for it again, where floats are too coarse.

Where the Laplacian is singular or too near it, nothing is proved and rationals take over.
"""
