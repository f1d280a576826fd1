"""`ibfd verify` and `ibfd export`: the commands on a stored result or study."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ibfd_pipeline.cli.progress import spinner, tracked
from ibfd_pipeline.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_MOST_SHOWN = 10
File = Annotated[Path, typer.Argument(metavar="FILE", help="A result or a study, as NetCDF.")]


def verify(
    file: File,
    channels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The channels, if no seed gives them.")
    ] = None,
) -> None:
    """Score every allocation again, and compare it with what the file says."""
    from ibfd_pipeline.results.records import count_records, read_records
    from ibfd_pipeline.results.verify import Findings

    findings = Findings()
    with _opened(file) as dataset:
        total = count_records(dataset)
        for record in tracked(read_records(dataset), total, "Scoring"):
            findings.check(record, channels)
    if other := findings.other_channels:
        print(
            f"{file}: {len(other)} of {total} networks were solved on other channels than these "
            f"({other[0] or 'the checksum differs'}), so their scores cannot be checked. Name the "
            "right ones with --channels."
        )
    if faults := findings.faults:
        print(
            f"{file}: {len(faults)} faults, on the right channels:",
            *faults[:_MOST_SHOWN],
            sep="\n  ",
        )
    if other or faults:
        raise typer.Exit(1)
    print(f"{file}: all {findings.allocations} allocations are feasible, and their scores right.")


def export(
    file: File,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A .csv or .mat file to write.")],
) -> None:
    """Write the scores as a table (.csv), or every variable for MATLAB (.mat)."""
    from ibfd_pipeline.io.spreadsheets import write_csv
    from ibfd_pipeline.results.export import score_table, write_mat
    from ibfd_pipeline.results.records import count_records, read_records

    if out.suffix.lower() not in (".csv", ".mat") or out.is_dir():
        raise InputError(f"{out}: needs to be a file that ends in .csv or .mat.")
    with _opened(file) as dataset:
        total = count_records(dataset)
        if out.suffix.lower() == ".csv":
            write_csv(score_table(tracked(read_records(dataset), total, "Reading")), out)
        else:
            with spinner("Writing"):
                write_mat(dataset, out)
    print(f"Wrote {out}")


@contextmanager
def _opened(file: Path) -> Iterator["xr.Dataset"]:
    """The dataset, with its name put before any error about it."""
    from ibfd_pipeline.io.netcdf import open_dataset

    with open_dataset(file) as dataset:
        try:
            yield dataset
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        except RuntimeError as error:
            if "NetCDF" not in str(error):
                raise
            raise InputError(f"{file}: is damaged ({error}).") from None
