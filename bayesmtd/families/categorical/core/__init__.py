"""What every categorical family shares."""
