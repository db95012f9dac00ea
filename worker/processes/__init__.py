"""The compute processes: starting them, their main loop, and what they load."""
