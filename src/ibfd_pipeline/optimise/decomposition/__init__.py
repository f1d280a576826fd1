"""Dantzig-Wolfe decomposition by subchannel. docs/colgen.md explains the method."""
