"""The pricing of streams: links that may all be on together. See docs/methods/streams.md."""
