"""When a worker gives way to its machine's owner, and what it has to show them."""
