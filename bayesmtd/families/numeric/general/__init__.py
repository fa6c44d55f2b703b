"""A mixture of any `Component`, one for each lag."""
