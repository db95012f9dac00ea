"""The search for a trajectory, as a series of runs: docs/tours.md describes its stages."""
