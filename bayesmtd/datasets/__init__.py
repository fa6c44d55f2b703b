"""Real data sets to try the models on. They are other people's work: cite the credit of each."""

from bayesmtd.datasets.loading import catalog, load

__all__ = ["catalog", "load"]
