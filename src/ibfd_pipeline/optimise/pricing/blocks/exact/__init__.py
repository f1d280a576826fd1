"""A proven bound on a pricing problem. docs/methods/proof.md has the proof."""
