"""Getting a point's values: from a function, a command or a child process."""
