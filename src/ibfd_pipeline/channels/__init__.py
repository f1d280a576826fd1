"""Channel gains: drawn from a seed, or read from the user's files."""
