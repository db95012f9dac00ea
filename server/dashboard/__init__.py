"""The dashboard: a few static files, and the JSON that they ask for. It can only read."""
