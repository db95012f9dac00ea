"""Who and what is trusted: tokens, keys and signed code. It touches the user's private files."""
