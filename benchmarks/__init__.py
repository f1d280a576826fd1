"""Measurements of speed, size and quality. `make bench` runs them all."""
