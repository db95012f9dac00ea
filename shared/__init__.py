"""What workers and the server both need: no network and no database."""
