"""Models with a hidden chain, which one forward-backward pass sums out."""
