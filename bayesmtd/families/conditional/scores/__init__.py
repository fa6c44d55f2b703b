"""Models whose scores are linear in coefficients with normal priors."""
