"""The paper's method, in which each state of the search is an explicit polytope of controls."""

# Without directions, the first polytope of more terminals than this would fill the memory.
MOST_TERMINALS = 22
