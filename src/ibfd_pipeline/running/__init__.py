"""Running studies: what the Snakemake workflow needs of the package, and `run_study`."""

from pathlib import Path

#: Names config files in place of --configfile, which Snakemake would read by its own rules.
CONFIG_VARIABLE = "IBFD_CONFIG"
#: Names the report's first page, in the call of Snakemake that writes the report.
PAGE_VARIABLE = "IBFD_REPORT_PAGE"
#: Names the snapshots of a run, for the processes that read the Snakefile again.
SNAPSHOTS_VARIABLE = "IBFD_SNAPSHOTS"
#: Names the Python that has Snakemake, for a job that runs in a conda environment.
PYTHON_VARIABLE = "IBFD_PYTHON"
#: Set by `ibfd run`, to show progress by study in place of Snakemake's routine messages.
CONCISE_VARIABLE = "IBFD_CONCISE"
#: The environment of jobs. A notebook's backend, which they would inherit, cannot load in them.
HEADLESS = {"MPLBACKEND": "agg"}
#: Holds the snapshots and the copies of the scripts.
STATE_FOLDER = Path(".snakemake", "ibfd")


def shipped(name: str) -> Path:
    """The folder `workflow` or `profiles`: in the package if from a wheel, else in the checkout."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parents[1] / name
