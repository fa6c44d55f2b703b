"""Models for one series of states."""
