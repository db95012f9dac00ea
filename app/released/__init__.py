"""All that commands and the Python API do only for the sake of released versions."""
