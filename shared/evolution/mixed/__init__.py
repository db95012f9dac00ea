"""The kinds of search that `algorithm = auto` mixes, and how they share an island's effort."""
