"""Sources, components and mixing, joined into parameters and bound to data."""
