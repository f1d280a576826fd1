"""Figures of a study, each with the numbers in it."""
