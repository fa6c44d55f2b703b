"""The public models. Each file checks one model's arguments, and names its parts."""
