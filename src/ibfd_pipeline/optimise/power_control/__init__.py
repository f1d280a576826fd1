"""Locally optimal powers for a fixed assignment, by the method of multipliers."""
