"""Figures of runs, drawn by matplotlib with no window."""
