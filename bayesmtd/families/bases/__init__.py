"""The arguments that several models share."""
