"""Fitting the models of runs by points in a child process, off the event loop."""
