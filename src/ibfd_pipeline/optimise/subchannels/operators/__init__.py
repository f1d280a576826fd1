"""The operators of the search. Each takes a `SearchState`, and yields schedules to try."""
