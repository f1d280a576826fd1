"""`ibfd verify` and `ibfd export`: the commands on a stored result or study."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from ibfd_pipeline.errors import InputError

_MAX_FAULTS_SHOWN = 10
File = Annotated[Path, typer.Argument(metavar="FILE", help="A result or a study, as NetCDF.")]


def verify(
    file: File,
    channels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The channels, if no seed gives them.")
    ] = None,
    functions: Annotated[
        list[str] | None,
        typer.Option(
            "--channel-model",
            metavar="MODULE:FUNCTION",
            help="Run this function for the channels that came from it. Repeatable.",
        ),
    ] = None,
) -> None:
    """Score every allocation again, and compare it with what the file says."""
    from ibfd_pipeline.results.reader import open_results
    from ibfd_pipeline.results.verify import Verification

    if channels and functions:
        raise InputError("--channel-model: has no effect beside --channels. Remove one of them.")
    verification = Verification()
    with open_results(file) as results:
        total = results.count_records()
        for record in _tracked(results.records(), total, "Scoring"):
            verification.check(record, channels, functions or ())
    if other := verification.other_channels:
        print(
            f"{file}: {len(other)} of {total} networks were solved on other channels than these "
            f"({other[0] or 'the checksum differs'}), so their scores cannot be checked. Name the "
            "right ones with --channels."
        )
        if functions:
            print("The function must give the same gains each time it gets a seed.")
    if faults := verification.faults:
        print(f"{file}: {len(faults)} faults, on the right channels:")
        print(*(f"  {fault}" for fault in faults[:_MAX_FAULTS_SHOWN]), sep="\n")
    if other or faults:
        raise typer.Exit(1)
    count = verification.allocations
    if short := verification.with_outage:
        print(
            f"{file}: the scores of all {count} allocations are right. In {short}, users miss a "
            "minimum rate, as user_outage_share says; all other constraints hold."
        )
    else:
        print(f"{file}: all {count} allocations are feasible, and their scores right.")


def export(
    file: File,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A .csv or .mat file to write.")],
) -> None:
    """Write the scores as a table (.csv), or every variable for MATLAB (.mat)."""
    from rich.console import Console

    from ibfd_pipeline.io.files import check_not_inputs
    from ibfd_pipeline.io.spreadsheets import write_csv
    from ibfd_pipeline.results.export import score_table, write_mat
    from ibfd_pipeline.results.reader import open_results

    if out.suffix.lower() not in (".csv", ".mat") or out.is_dir():
        raise InputError(f"{out}: needs to be a file that ends in .csv or .mat.")
    with open_results(file) as results:
        total = results.count_records()
        check_not_inputs([out], [file, *results.input_files], "Choose another name.")
        if out.suffix.lower() == ".csv":
            write_csv(score_table(_tracked(results.records(), total, "Reading")), out)
        else:
            with Console(stderr=True).status("Writing"):
                write_mat(results.dataset, out)
    print(f"Wrote {out}")


def _tracked(records: Iterable, total: int, doing: str) -> Iterable:
    """The records, with a bar if there is a terminal."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(
        records, doing, total, console=console, transient=True, disable=not console.is_terminal
    )
