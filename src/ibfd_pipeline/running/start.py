"""The start of a run: its checked config, and the files that the workflow is to make."""

import json
import os
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any

from ibfd_pipeline.algorithms.user import own_traceback
from ibfd_pipeline.channels.sources import showing_sizes
from ibfd_pipeline.errors import InputError, plain_warnings
from ibfd_pipeline.running import (
    PAGE_VARIABLE,
    PYTHON_VARIABLE,
    SNAPSHOTS_VARIABLE,
    execution,
    locks,
    snapshots,
)
from ibfd_pipeline.running.configs import take_config
from ibfd_pipeline.study.config.figure_spec import SUFFIXES, FigureSpec
from ibfd_pipeline.study.config.parsing import Config, parse_config
from ibfd_pipeline.study.jobs.plan import Plan, write_plans


@dataclass(frozen=True)
class Run:
    """A checked config with its plans."""

    config: Config
    plans: dict[str, Plan]
    #: The config as it was read and merged, as JSON.
    document: str

    def path(self, name: str) -> str:
        """A file, or a pattern, in the output folder."""
        return str(self.config.output_dir / name)

    def figure(self, study: str, name: str) -> FigureSpec:
        return next(one for one in self.config.studies if one.name == study).figures[name]

    @property
    def study_files(self) -> list[str]:
        return [self.path(f"{name}.nc") for name in self.plans]

    @property
    def result_files(self) -> list[str]:
        """Everything but the report."""
        figures = [
            self.path(f"figures/{study.name}/{figure}.{suffix}")
            for study in self.config.studies
            for figure in study.figures
            for suffix in SUFFIXES
        ]
        return [*self.study_files, *figures, self.path("claims.csv")]

    @property
    def targets(self) -> list[str]:
        return [*self.result_files, self.path("report.html")]


def start(workflow: Any) -> Run | None:
    """Plan the run of Snakemake's `workflow`, and fill its `config`.

    A process that the run started takes both from the snapshot, and gets None without one.
    """
    # Each `use rule` of a module reads our Snakefile again.
    earlier = vars(workflow).setdefault("ibfd_runs", [])
    if workflow.is_main_process and PAGE_VARIABLE not in os.environ:
        run = next((run for config, run in earlier if config is workflow.config), None)
        run = run or _plan(workflow, [run for _, run in earlier])
        snapshots.save(len(earlier), run.document, run, workflow.config)
        os.environ[PYTHON_VARIABLE] = sys.executable
        workflow.register_envvars(SNAPSHOTS_VARIABLE)
    else:
        run = snapshots.restore(len(earlier), workflow.config)
    earlier.append((workflow.config, run))
    return run


@plain_warnings()
@showing_sizes()
def _plan(workflow: Any, earlier: list[Run]) -> Run:
    try:
        # A user's algorithm may print when it is imported, and the output may be a graph.
        with redirect_stdout(sys.stderr):
            document, source = take_config(workflow)
            text = json.dumps(document, indent=2, ensure_ascii=False)
            if same := [run for run in earlier if run.document == text]:
                return same[0]
            config = parse_config(document, source)
            if workflow.modifier.path_modifier.prefix and not config.output_dir.is_absolute():
                raise InputError("prefix: cannot move this module's files. Set its output_dir.")
            run = Run(config, write_plans(config), text)
    except InputError as error:
        trace = own_traceback(error)
        print(trace.rstrip() if trace else f"Error: {error}", file=sys.stderr)
        sys.exit(1 if trace else 2)
    is_unlocked = locks.register_run(config.output_dir, run.targets)
    execution.surround(workflow, config, run.plans, is_unlocked)
    return run
