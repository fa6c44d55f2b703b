"""Estimates, fits, their comparison and their storage."""
