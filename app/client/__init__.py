"""Reaching runs that exist, through their server or in their database."""
