"""Proven bounds on the optimum of problem (13). docs/certificates.md has the proof."""
