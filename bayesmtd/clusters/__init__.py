"""Panels in which each sequence follows one of several copies of a model."""
