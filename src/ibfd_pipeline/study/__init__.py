"""Studies: from a config to jobs, from jobs to a dataset, and from a dataset to statistics."""
