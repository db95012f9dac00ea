"""A problem as data: its variables, its description, and the rows that hold its points."""
