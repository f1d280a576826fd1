"""Studies: from a config to jobs, and from jobs to a dataset."""
