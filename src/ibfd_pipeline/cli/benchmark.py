"""`ibfd benchmark`: list the suites, export one, or rank on it."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ibfd_pipeline.errors import InputError, warn

if TYPE_CHECKING:
    import xarray as xr


def benchmark(
    suite: Annotated[
        str | None,
        typer.Argument(
            metavar="[SUITE]", help="A name, or a file of your own. Without one, all are listed."
        ),
    ] = None,
    algorithm: Annotated[
        str | None, typer.Option(metavar="NAME", help="A built-in one, or module:function.")
    ] = None,
    allocations: Annotated[
        Path | None, typer.Option(metavar="FILE", help="One for each network: .nc, .npz or .mat.")
    ] = None,
    repair: Annotated[
        bool, typer.Option("--repair", help="Keep each schedule, and optimise its powers.")
    ] = False,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Store the ranking.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the networks.")] = None,
    cores: Annotated[int | None, typer.Option(metavar="N", help="By default, all.")] = None,
) -> None:
    """Rank an algorithm or a file of allocations against a suite's records and proven bounds."""
    is_ranking = bool(algorithm or allocations or repair or output)
    if not (is_ranking or export):
        _list(suite)
        return
    if suite is None:
        raise InputError("SUITE: is missing. Type ibfd benchmark alone for the list.")
    if is_ranking and bool(algorithm) == bool(allocations):
        raise InputError("--algorithm, --allocations: give one of the two.")

    import ibfd_pipeline as ibfd
    from ibfd_pipeline.io.files import check_not_inputs
    from ibfd_pipeline.library import files
    from ibfd_pipeline.library.ranking import seeds_above_bound
    from ibfd_pipeline.library.sources import is_file, labelled_networks
    from ibfd_pipeline.model.allocation_axes import FORMS

    written = [path for path in (export, output) if path]
    check_not_inputs(
        written,
        filter(None, [allocations, suite if is_file(suite) else None]),
        "Choose another name.",
    )
    if export:
        files.check_output(export, files.NETWORKS)
    if output:
        files.check_output(output, files.RANKING)
    if len({path.resolve() for path in written}) < len(written):
        raise InputError(f"{output}: is the name of both --export and --output. Choose two.")
    networks = labelled_networks(suite)
    if export:
        files.write(networks.drop_vars([*FORMS, "slot"], errors="ignore"), export)
        print(f"Wrote {export}")
    if not is_ranking:
        return
    given = files.read_allocations(allocations) if allocations else None
    with warnings.catch_warnings(record=True) as remarks:
        ranked = ibfd.benchmark(
            networks, algorithm=algorithm, allocations=given, repair=repair, cores=cores
        )
    for remark in remarks:
        warn(str(remark.message))  # As a plain line, without its place in our code.
    _show(networks, ranked)
    if output:
        files.write(ranked, output)
        print(f"Wrote {output}")
    has_always_failed = algorithm and ranked.cpu_seconds.isnull().all()
    if has_always_failed or len(seeds_above_bound(ranked)):
        raise typer.Exit(1)


def _list(name: str | None) -> None:
    from rich.console import Console
    from rich.table import Table

    from ibfd_pipeline.library.suites import SUITES, suite_named

    table = Table("Suite", "Networks", "Problem", box=None, pad_edge=False)
    for suite in [suite_named(name)] if name else SUITES.values():
        table.add_row(suite.name, str(suite.cases), suite.description)
    Console().print(table)


def _show(networks: "xr.Dataset", ranked: "xr.Dataset") -> None:
    from ibfd_pipeline.library.ranking import first_breach

    share, count, attrs = ranked.share_of_best, ranked.sizes["seed"], ranked.attrs
    version = f", version {attrs['version']}" if "version" in attrs else ""
    print(f"{attrs['suite']}{version}: {attrs['goal']} on {count} networks")
    lines = {"Feasible": f"{ranked.feasible.sum().item()} of {count}"}
    if not ranked.feasible.all():
        lines["Feasible"] += "; the others count as 0"
        lines["The first of those"] = first_breach(networks, ranked)
    lines["Share of the best known"] = f"{share.mean():.2%} on average, {share.min():.2%} at worst"
    if ranked.bound.notnull().any():
        lines["Share of the bound"] = f"{(ranked.value / ranked.bound).mean():.2%} on average"
    if attrs["repair"]:
        lines["Repaired"] = "the powers are ours, and only the users are those that were given"
    if ranked.cpu_seconds.notnull().any():
        lines["CPU time"] = f"{ranked.cpu_seconds.mean():.2g} s a network"
    for name, text in lines.items():
        print(f"  {name:25}{text}")
