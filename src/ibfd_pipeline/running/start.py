"""The start of a run: its checked config, and the files that the workflow is to make."""

import json
import os
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ibfd_pipeline.channels.sources import showing_sizes
from ibfd_pipeline.channels.user_code import own_traceback
from ibfd_pipeline.digests import code_digest
from ibfd_pipeline.errors import InputError, plain_warnings
from ibfd_pipeline.figures.spec import SUFFIXES, FigureSpec
from ibfd_pipeline.figures.style import style_digests
from ibfd_pipeline.io.files import check_not_inputs, write_if_changed
from ibfd_pipeline.running import (
    HEADLESS,
    PAGE_VARIABLE,
    PYTHON_VARIABLE,
    SNAPSHOTS_VARIABLE,
    STATE_FOLDER,
    execution,
    jobs,
    locks,
    snapshots,
)
from ibfd_pipeline.running.configs import has_studies, take_config
from ibfd_pipeline.running.outputs import Inventory, check_is_study, sidecar
from ibfd_pipeline.study.config.parsing import Config, parse_config
from ibfd_pipeline.study.jobs.plan import Plan, plan_file, write_plans
from ibfd_pipeline.study.jobs.tasks import input_files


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

    def recipe(self, name: str) -> str:
        """The file that changes whenever that output has to be made again."""
        return str(sidecar(self.config.output_dir, self.path(name), "recipe"))

    def figure(self, study: str, name: str) -> FigureSpec:
        return next(one for one in self.config.studies if one.name == study).figures[name]

    @property
    def study_files(self) -> list[str]:
        return [self.path(f"{study.name}.nc") for study in self.config.studies]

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
    os.environ.update(HEADLESS)
    # Each `use rule` of a module reads our Snakefile again.
    earlier = vars(workflow).setdefault("ibfd_runs", [])
    if workflow.is_main_process and PAGE_VARIABLE not in os.environ:
        run = next((run for config, run in earlier if config is workflow.config), None)
        run = run or _plan(workflow, [run for _, run in earlier])
        snapshots.save(len(earlier), run.document, run, workflow.config)
        os.environ[PYTHON_VARIABLE] = sys.executable
        _hide_mosek_folder_from_jobs()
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
            _check_options(workflow)
            document, source, files = take_config(workflow)
            text = json.dumps(document, indent=2, ensure_ascii=False)
            if same := [run for run in earlier if run.document == text]:
                return same[0]
            config = parse_config(document, source)
            if workflow.modifier.path_modifier.prefix and not config.output_dir.is_absolute():
                raise InputError("prefix: cannot move this module's files. Set its output_dir.")
            run, inputs = Run(config, {}, text), [*map(str, files), *_inputs(config)]
            _check_outputs(run, inputs)
            run = replace(run, plans=write_plans(config))
            _write_recipes(run)
    except InputError as error:
        trace = own_traceback(error)
        print(trace.rstrip() if trace else f"Error: {error}", file=sys.stderr)
        sys.exit(1 if trace else 2)
    is_unlocked = locks.register_run(config.output_dir, run.targets)
    sources = [*filter(has_studies, files)] or files or [Path(workflow.main_snakefile)]
    module = workflow.modifier.namespace or ""
    inventory = Inventory(config.output_dir, sources, module, run.targets, inputs)
    execution.surround(workflow, config, run.plans, inventory, is_unlocked)
    return run


def _check_options(workflow: Any) -> None:
    jobs.max_runtime(workflow)
    if workflow.workflow_settings.persistence_backend.name != "FILE":
        raise InputError(
            "--persistence-backend: a run could not see the lock of another, and would take its "
            "files. Remove this option."
        )


def _inputs(config: Config) -> list[str]:
    """The user's files that a config names."""
    names: list[str] = []
    for study in config.studies:
        styles = (style for figure in study.figures.values() for style in figure.style)
        names += [*study.depends_on, *(style for style in styles if isinstance(style, str))]
        names += (name for point in study.points for name in input_files(point))
    return [name for name in dict.fromkeys(names) if Path(name).is_file()]


def _check_outputs(run: Run, inputs: list[str]) -> None:
    """Snakemake deletes an output before its job runs, so this comes before anything else."""
    folder = run.config.output_dir
    logs = [*folder.glob("logs/*.log"), *folder.glob("logs/draw_*/*.log")]
    plans = [plan_file(run.config, study.name) for study in run.config.studies]
    way_out = "Move that file, or choose another output_dir."
    check_not_inputs([*run.targets, *logs, *plans], inputs, way_out)
    for file in run.study_files:
        check_is_study(Path(file))


def _write_recipes(run: Run) -> None:
    """Snakemake keeps a rule's `params` in .snakemake/, and without it would miss their change."""
    claims_code = code_digest("ibfd_pipeline.figures.claims.table")
    recipes: dict[str, list[Any]] = {
        "claims.csv": [run.study_files, run.config.claims, claims_code],
        "report.html": [run.document, code_digest("ibfd_pipeline.running.report")],
    }
    for study in run.config.studies:
        for name, figure in study.figures.items():
            code = code_digest("ibfd_pipeline.figures.render", figure.drawn_by[0])
            recipe = [figure.as_json(), style_digests(figure.style), code]
            recipes[f"figures/{study.name}/{name}"] = recipe
    for name, recipe in recipes.items():
        write_if_changed(Path(run.recipe(name)), json.dumps(recipe))


def _hide_mosek_folder_from_jobs() -> None:
    """Snakemake starts jobs with `python -m`, and loads pulp before this package can hide it."""
    if "mosek" in sys.modules and sys.modules["mosek"] is None:
        folder = (STATE_FOLDER / "no_mosek").absolute()
        write_if_changed(folder / "mosek.py", "raise ModuleNotFoundError(name='mosek')\n")
        paths = filter(None, [os.environ.get("PYTHONPATH"), str(folder)])
        os.environ["PYTHONPATH"] = os.pathsep.join(paths)
