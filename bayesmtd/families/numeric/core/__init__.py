"""What the models of measurements and of counts share."""
