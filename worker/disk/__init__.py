"""What a worker keeps on disk: its identity, its finished points, and its restart sets."""
