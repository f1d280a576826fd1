"""The paper's claims, each with a verdict that is computed from the studies."""
