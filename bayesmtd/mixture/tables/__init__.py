"""Mixtures of rows of probabilities with constant weights, whose likelihood is a polynomial."""
