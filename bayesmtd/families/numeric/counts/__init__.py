"""Mixtures of transitions between counts."""
