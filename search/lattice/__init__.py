"""The paper's form of state: an explicit polytope of controls."""
