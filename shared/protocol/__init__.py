"""What workers, commands and the server say to each other, and a run's settings. No socket."""
