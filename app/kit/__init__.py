"""The join kit: one file with which a volunteer installs and starts a worker."""
