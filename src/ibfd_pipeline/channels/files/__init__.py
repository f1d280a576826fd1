"""Readers of the user's files. Their errors give the place and cause; `sources` adds the file."""
