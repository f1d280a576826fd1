"""Fixed links on one subchannel, under a fair utility or a demand. See docs/methods/convex.md."""
