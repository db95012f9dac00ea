"""Figures of runs, drawn by matplotlib with no window; and the report, which is a page."""
