"""Planning a tour, following it, and summing it up. The server takes it through its stages."""
