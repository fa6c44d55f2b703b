"""NUTS, optimisation and diagnostics, for any family that follows `problem.Problem`."""
