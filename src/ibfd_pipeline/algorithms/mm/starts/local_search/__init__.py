"""A better start where minimum rates bind: local search on the assignment (docs/methods/mm.md)."""
