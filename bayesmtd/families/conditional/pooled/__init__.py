"""An MTD whose weights and rows vary by group, around those of the population."""
