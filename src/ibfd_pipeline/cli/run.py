"""`ibfd run`: run the workflow in this process. The workflow checks the config, and sums up."""

from typing import Annotated

import typer


def run(
    context: typer.Context,
    full_output: Annotated[
        bool,
        typer.Option("--full-output", help="Show all of Snakemake's messages, not the progress."),
    ] = False,
) -> None:
    """Check a config, then solve and draw its studies: ibfd run [CONFIG] [Snakemake's options].

    CONFIG is config/config.yaml by default, or else config.yaml. Useful options: --cores 4;
    -n for a dry run; --config seeds=50; --profile profiles/slurm for a cluster.
    """
    from ibfd_pipeline.running.adapter.command_line import run_snakemake

    if not run_snakemake(list(context.args), full_output):
        raise typer.Exit(1)
