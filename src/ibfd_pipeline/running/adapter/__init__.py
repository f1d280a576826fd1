"""All that touches Snakemake's internals. `pyproject.toml` caps its version for that reason."""

#: Environment variables. `ibfd run` names config files here in place of --configfile, which
#: Snakemake would read by its own rules, and asks for progress in place of routine messages.
CONFIG_VARIABLE, PROGRESS_VARIABLE = "IBFD_CONFIG", "IBFD_PROGRESS"
