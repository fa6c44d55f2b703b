"""The log-linear relative of the MTD."""
