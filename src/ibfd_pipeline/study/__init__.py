"""Studies: from a config to jobs, and from jobs to a dataset."""

#: The environment of jobs. A notebook's backend, which they would inherit, cannot load in them.
HEADLESS = {"MPLBACKEND": "agg"}
#: As Snakemake sets them for a job on one core.
ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")
} | {"VECLIB_MAXIMUM_THREADS": "1"}
