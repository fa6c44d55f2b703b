"""What a categorical model implies at given parameters: its future, its long run and its gaps."""
