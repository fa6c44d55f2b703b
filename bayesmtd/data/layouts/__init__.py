"""The shapes that a table of sequences comes in, each turned into `Data`."""
