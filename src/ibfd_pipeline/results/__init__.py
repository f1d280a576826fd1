"""Stored results and studies: opening, verifying and exporting them."""
