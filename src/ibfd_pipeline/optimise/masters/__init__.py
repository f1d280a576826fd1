"""What the master over subchannels and the master over slots have in common."""
