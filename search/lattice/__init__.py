"""The paper's form of state: an explicit polytope of controls."""

MOST_TERMINALS = 22  # without directions; the first polytope of more would fill the memory
