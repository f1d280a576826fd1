"""What the Snakefile calls: the run of Snakemake's `workflow`, and the commands of its rules."""

import json
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import snakemake
from snakemake.io import sourcecache_entry
from snakemake.settings.types import DeploymentMethod

import ibfd_pipeline
from ibfd_pipeline.channels.sources import showing_sizes
from ibfd_pipeline.channels.user_code import own_traceback
from ibfd_pipeline.errors import InputError, plain_warnings
from ibfd_pipeline.io.files import write_if_changed
from ibfd_pipeline.running import STATE_FOLDER, resources
from ibfd_pipeline.running.adapter import execution, locks, snapshots
from ibfd_pipeline.running.adapter.config_sources import has_studies, take_config
from ibfd_pipeline.running.outputs import Inventory
from ibfd_pipeline.running.planning import Run, named_inputs, plan_run
from ibfd_pipeline.study import HEADLESS
from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.kernels import kernel_group
from ibfd_pipeline.study.jobs.tasks import TASK_FILE


def start(workflow: Any) -> Run | None:
    """Plan the run of Snakemake's `workflow`, and fill its `config`.

    A process that the run started takes both from the snapshot, and gets None without one.
    """
    os.environ.update(HEADLESS)
    # Each `use rule` of a module reads our Snakefile again.
    earlier = vars(workflow).setdefault("ibfd_runs", [])
    if workflow.is_main_process:
        run = next((run for config, run in earlier if config is workflow.config), None)
        run = run or _plan(workflow, [run for _, run in earlier])
        snapshots.save(len(earlier), run, workflow.config)
        _hide_mosek_folder_from_jobs()
        workflow.register_envvars(snapshots.VARIABLE)
    else:
        run = snapshots.restore(len(earlier), workflow.config)
    earlier.append((workflow.config, run))
    return run


def rule_command(workflow: Any, call: str) -> str:
    """The `shell` of a rule, for a function of `running.commands` and its arguments.

    Paths go through the environment, since Snakemake runs all jobs again if this text changes.
    """
    if DeploymentMethod.CONDA not in workflow.deployment_settings.deployment_method:
        os.environ["IBFD_PYTHON"] = sys.executable
        return f'"$IBFD_PYTHON" -P -m ibfd_pipeline.running.commands {{log:q}} {call}'
    # The environment has only the libraries. They come first, which PYTHONPATH would not allow.
    homes = (str(Path(package.__path__[0]).parent) for package in (ibfd_pipeline, snakemake))
    os.environ["IBFD_PATH"] = os.pathsep.join(homes)
    program = (
        "import os, sys; sys.path += os.environ['IBFD_PATH'].split(os.pathsep); "
        "from ibfd_pipeline.running.commands import main; main(*sys.argv[1:])"
    )
    return f'python -P -c "{program}" {{log:q}} {call}'


def compiled_kernels(wildcards: Any) -> list[str]:
    """The input by which a job waits until its kernels are compiled, if it needs any.

    A marker lasts for one run, and Snakemake would solve every job again whose input is made anew.
    So a finished job has its task's file in that place, and both are recorded under one name.
    """
    jobs, key = f"{wildcards.folder}/jobs", wildcards.task
    if not (group := kernel_group(resources.read_task(f"{jobs}/{key}"))):
        return []
    is_solved = Path(jobs, key, f"{wildcards.seeds}.nc").exists()
    file = f"{key}/{TASK_FILE}" if is_solved else f"{group}.compiled"
    return [sourcecache_entry(f"{jobs}/{file}", "kernels")]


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
            inputs = [*map(str, files), *named_inputs(config)]
            run = plan_run(config, text, inputs)
    except InputError as error:
        trace = own_traceback(error)
        print(trace.rstrip() if trace else f"Error: {error}", file=sys.stderr)
        sys.exit(1 if trace else 2)
    is_unlocked = locks.register_run(config.output_dir, run.targets)
    sources = [*filter(has_studies, files)] or files or [Path(workflow.main_snakefile)]
    module = workflow.modifier.namespace or ""
    inventory = Inventory(config.output_dir, sources, module, run.targets, inputs)
    execution.wrap_execute(workflow, run, inventory if is_unlocked else None)
    return run


def _check_options(workflow: Any) -> None:
    execution.max_runtime(workflow)
    if workflow.workflow_settings.persistence_backend.name != "FILE":
        raise InputError(
            "--persistence-backend: a run could not see the lock of another, and would take its "
            "files. Remove this option."
        )


def _hide_mosek_folder_from_jobs() -> None:
    """On a cluster, `python -m snakemake` loads pulp before this package can hide that folder."""
    if "mosek" in sys.modules and sys.modules["mosek"] is None:
        folder = (STATE_FOLDER / "no_mosek").absolute()
        write_if_changed(folder / "mosek.py", "raise ModuleNotFoundError(name='mosek')\n")
        paths = filter(None, [os.environ.get("PYTHONPATH"), str(folder)])
        os.environ["PYTHONPATH"] = os.pathsep.join(paths)
