"""Checks a run's compiled results against the model itself, called on plain numbers.

The model defines the answer, and compiled code is only a faster way to get it. `verifier` is the entry point, which
the simulator calls around every compiled job. `selection` chooses the draws to check, and `points` finds their inputs.
`unsummed` runs the compiled model so that each stratum's outputs can be seen, and `comparison` compares them with the
model's. `rounding` decides whether a difference is only rounding error.

A *point* is one set of values for a case's uncertain inputs, such as the base case or one draw.
"""
