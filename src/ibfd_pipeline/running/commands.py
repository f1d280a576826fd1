"""What the workflow's rules run: `python -m ibfd_pipeline.running.commands LOG RULE ARGUMENT…`.

Each function imports its own libraries, since a job's start takes longer than many a solve.
"""

import atexit
import gc
import json
import logging
import signal
import sys
import traceback
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from importlib import import_module
from pathlib import Path

from ibfd_pipeline.compiling.sharing import without_helpers
from ibfd_pipeline.io.files import replacing
from ibfd_pipeline.running import fork_server
from ibfd_pipeline.running.outputs import note_written


def compile_kernels(group: str) -> None:
    from ibfd_pipeline.study.jobs import kernels

    kernels.compile_kernels(group)


def solve_batch(output: str, threads: str) -> None:
    from ibfd_pipeline.study.jobs.batch import run_job

    if message := run_job(output, int(threads)):
        print(message, file=sys.__stderr__, flush=True)


def gather_study(plan: str, output: str) -> None:
    from ibfd_pipeline.study.jobs.gather import gather

    gather(Path(plan).read_text("utf-8"), output)
    note_written(Path(output).parent, [output])


def draw_figure(recipe: str, study: str, png: str, *others: str) -> None:
    from ibfd_pipeline.figures.render import render_figure

    render_figure(_read(recipe)["figure"], study, png.removesuffix(".png"))
    note_written(Path(study).parent, [png, *others])


def check_claims(recipe: str, output: str) -> None:
    from ibfd_pipeline.figures.claims import table
    from ibfd_pipeline.io.spreadsheets import write_csv

    write_csv(table.check_claims(_read(recipe)["studies"], _read(recipe)["wanted"]), output)


def write_report(recipe: str, output: str) -> None:
    from ibfd_pipeline.running.report import report_page

    page = report_page(Path(output).parent, **_read(recipe)["contents"])
    with replacing(output) as temporary:
        temporary.write_text(page, "utf-8", errors="replace")


def _read(recipe: str) -> dict:
    return json.loads(Path(recipe).read_bytes())


def main(log: str, rule: str, *arguments: str) -> None:
    """Run a rule's function with all output, and the package's log from INFO up, in the file `log`.

    An error also gives one line on the terminal, and the exit status 1.
    """
    # The garbage collector would scan the libraries' objects often as they load, and at the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    with Path(log).open("w", encoding="utf-8", errors="replace", buffering=1) as stream:
        logger, handler = logging.getLogger("ibfd_pipeline"), logging.StreamHandler(stream)
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        try:
            with redirect_stdout(stream), redirect_stderr(stream):
                without_helpers(globals()[rule], *arguments)
        except KeyboardInterrupt:
            traceback.print_exc(file=stream)
            sys.exit(128 + signal.SIGINT)
        except Exception as error:
            print(f"Error: {error} (see {log})", file=sys.stderr)
            traceback.print_exc(file=stream)
            sys.exit(1)


def serve_jobs() -> None:
    """The program of the `fork_server`."""
    fork_server.serve(_import_libraries, _suits_a_fork, main)


@cache
def _import_libraries() -> None:
    from ibfd_pipeline.algorithms.registry import modules_run

    for module in ("study.jobs.batch", "figures.render"):
        import_module(f"ibfd_pipeline.{module}")
    for module in modules_run(algorithm=None):
        import_module(module)
    gc.freeze()  # A collection in a fork would copy all pages that it scans.


def _suits_a_fork(log: str, rule: str, *arguments: str) -> bool:
    """A user's code, and libraries on several threads, need a process of their own."""
    from ibfd_pipeline.study.jobs.tasks import Task

    if rule != "solve_batch":
        return True
    output, threads = arguments
    return threads == "1" and not Task.read(Path(output).parent).has_own_function


if __name__ == "__main__":
    try:
        status = fork_server.hand_over(sys.argv[1:])
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT
    if status is not None:
        sys.exit(status)
    main(*sys.argv[1:])
