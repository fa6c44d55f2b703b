"""Simulation-based calibration of every family and weight prior: ``make validate``."""
