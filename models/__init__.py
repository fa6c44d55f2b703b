"""Each family as a short plain PyMC model that does not import bayesmtd."""
