"""A config: its shape, its sweeps, and the checks that run before any job."""
