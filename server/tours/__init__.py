"""Taking a tour through its stages, by the same requests that a command can make."""
