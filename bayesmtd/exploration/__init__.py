"""One call from data to an answer."""
