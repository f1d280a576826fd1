"""A proven bound on a pricing problem. docs/certificates.md has the proof."""
