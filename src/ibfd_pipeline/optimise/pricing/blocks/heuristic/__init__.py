"""Good columns for a pricing problem, by local search."""
