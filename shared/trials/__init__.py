"""The trials of a run by points: their states, their attempts, and what they came to."""
