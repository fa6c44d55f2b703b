"""From a PyMC model to a tape, which one compiled loop runs: `bayesmtd.kernels.tape`."""
