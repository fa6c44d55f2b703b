"""Copies of any model: one for each group of a column, or for each cluster of sequences."""
