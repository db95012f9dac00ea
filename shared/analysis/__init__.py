"""What plots and the explorer show of a run, worked out once for both."""
