"""Parameters: each says its labels, checks, coordinates, prior and PyMC variable once."""
