"""From an algorithm's candidates to a result."""
