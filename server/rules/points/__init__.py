"""Runs that are shared out as single points."""
