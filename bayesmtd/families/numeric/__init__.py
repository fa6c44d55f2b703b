"""Models of measurements and of counts."""
