"""Checks of a fitted model against its data. `bayesmtd.inference.diagnostics` has those of the sampler."""
