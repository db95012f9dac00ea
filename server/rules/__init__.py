"""The rules of the grid: events and the time in, effects out. No socket, clock or database."""
