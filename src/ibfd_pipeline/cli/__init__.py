"""The command `ibfd`. Each command imports its libraries when it runs, so that help is instant.

Exit status 2 is bad input, and 1 a failed run or check.
"""

import os
import sys
from typing import Annotated

import typer

from ibfd_pipeline import __version__
from ibfd_pipeline.channels.user_code import own_traceback
from ibfd_pipeline.cli.benchmark import benchmark
from ibfd_pipeline.cli.init import init
from ibfd_pipeline.cli.run import run
from ibfd_pipeline.cli.solve import solve
from ibfd_pipeline.cli.stored import export, verify
from ibfd_pipeline.errors import InputError, plain_warnings
from ibfd_pipeline.study import HEADLESS

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(init)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(run)
app.command()(solve)
app.command()(verify)
app.command()(export)
app.command()(benchmark)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ibfd {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Energy-efficient resource allocation in in-band full-duplex small cells."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    os.environ.update(HEADLESS)
    try:
        with plain_warnings():
            app(arguments, prog_name="ibfd")
    except Exception as error:
        if trace := own_traceback(error):
            message, status = trace.rstrip(), 1
        elif isinstance(error, InputError):
            message, status = f"Error: {error}", 2
        elif isinstance(error, OSError) and error.strerror:
            place = f"{error.filename}: " if error.filename else ""
            message, status = f"Error: {place}{error.strerror}.", 1
        else:
            raise
        print(message, file=sys.stderr)
        sys.exit(status)
