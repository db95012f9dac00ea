"""The worker: its connection, its compute processes and the island loop."""
