"""All that the server and workers share only for the sake of released versions."""
