"""Association, subchannels and powers together, by column generation. See docs/colgen.md."""
