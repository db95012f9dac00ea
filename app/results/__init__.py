"""A run's front as people get it: choosing from it, and writing files."""
