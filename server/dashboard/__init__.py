"""The dashboard: a few static files, the JSON that they ask for, and an admin's actions."""
