"""Proven bounds on the efficiency, the rate and the power. docs/certificates.md has the proof."""
