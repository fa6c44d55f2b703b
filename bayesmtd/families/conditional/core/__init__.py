"""What all those families share."""
