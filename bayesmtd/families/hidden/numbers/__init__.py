"""A hidden chain that switches between Gaussian components."""
