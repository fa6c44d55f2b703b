"""A hidden chain behind a series of states."""
