"""The paper's analytic methods: parallel networks, and tree-reducible ones."""
