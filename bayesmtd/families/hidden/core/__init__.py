"""What does not depend on what the hidden states emit."""
