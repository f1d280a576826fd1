"""A better start where the minimum rates bind: local search on the assignment. See docs/mm.md."""
