"""Mixtures of normal or Student-t autoregressions."""
