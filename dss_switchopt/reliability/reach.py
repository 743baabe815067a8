"""How the limits of the ties are handed to the evaluator and the solvers."""

# `reach[d]` is the highest zone top for whose faults a tie can take over all below `d`.
NO_REACH = 2**62
