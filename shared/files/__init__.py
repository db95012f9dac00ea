"""Files that are kept by their hash, and how they travel."""
