"""Reconstructions of the three schemes that the paper compares with in its figure 3."""
