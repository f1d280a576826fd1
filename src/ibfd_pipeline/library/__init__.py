"""The benchmark library: fixed sets of networks, their records and bounds, and rankings."""
