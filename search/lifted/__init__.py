"""The lifted method: branch and bound over what each link does at each stage, within a budget.

Its parts, from the top down. docs/architecture.md defines the few words that are our own.

    tree        the nodes, the incumbents, and the rounds that raise the budget
    proof       the steps of a certificate
    exact       the finish in rationals, for ties
    relaxation  a case's LP in floats, its solver, and the dual bound that it proves
    model       one network under one set of options; `cases` are the sets of controls searched
    ranges      the grid, its levers, and how far each flow can go under a budget
"""
