"""The search for good trajectories: basin hopping, and the choice of sequences."""
