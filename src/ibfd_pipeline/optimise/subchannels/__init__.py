"""Dantzig-Wolfe decomposition by subchannel. docs/methods/colgen.md explains the method."""
