"""The pricing problem of one subchannel, with a heuristic and an exact solver."""
