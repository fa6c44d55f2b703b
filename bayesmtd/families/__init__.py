"""The model families, in a folder for each kind of data."""
