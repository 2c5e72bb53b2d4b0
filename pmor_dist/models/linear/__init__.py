"""Fast solves of Σ cₖAₖ · X = B for many coefficients c.

All that is reused (pattern, scaling, ordering, pivots) comes from one fixed reference matrix and never from an earlier
solve, so a result does not depend on which worker made it or what that worker did before.
"""
