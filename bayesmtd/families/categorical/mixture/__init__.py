"""The families whose probabilities are a weighted sum of rows of one table."""
