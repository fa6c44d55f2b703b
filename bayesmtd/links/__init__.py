"""Models of states whose sources act through scores, and not only through rows of probabilities."""
