"""Runs that are shared out as whole islands."""
