"""Mixtures in which each source selects a row of a table."""
