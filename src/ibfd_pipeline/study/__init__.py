"""Studies: from a config to jobs, and from jobs to a dataset."""

#: The environment of jobs. A notebook's backend, which they would inherit, cannot load in them.
HEADLESS = {"MPLBACKEND": "agg"}
