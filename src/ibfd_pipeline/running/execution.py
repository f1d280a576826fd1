"""What happens before and after Snakemake runs jobs, but not for a dry run, a graph or a list.

Snakemake's handlers do not serve. `onstart` comes after the jobs are chosen, and `onsuccess` is
skipped in a module and when there is nothing to do, and is replaced by a user's own.
"""

import os
import sys
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ibfd_pipeline.running import CONCISE_VARIABLE, jobs
from ibfd_pipeline.running.configs import has_studies
from ibfd_pipeline.running.outputs import Inventory
from ibfd_pipeline.study.config.parsing import Config
from ibfd_pipeline.study.jobs.plan import Plan
from ibfd_pipeline.study.jobs.retries import failed_jobs, set_aside_failures
from ibfd_pipeline.study.jobs.revisions import files_read


def surround(
    workflow: Any, config: Config, plans: Mapping[str, Plan], files: Inventory, is_unlocked: bool
) -> None:
    """Have `workflow` try failed seeds again first, and clear up and sum up at its end."""
    if not isinstance(workflow.execute, _Execution):
        workflow.execute = _Execution(workflow, workflow.execute)
    workflow.execute.files_read = len(workflow.configfiles)
    workflow.execute.configs.append(config)
    if is_unlocked:  # Otherwise the files belong to a run that is still going.
        workflow.execute.plans.append(plans)
        workflow.execute.inventories.append(files)


@dataclass
class _Execution:
    """Stands in for `Workflow.execute`. Each module of ours adds its config and its plans."""

    workflow: Any
    execute: Callable[..., None]
    configs: list[Config] = field(default_factory=list)
    plans: list[Mapping[str, Plan]] = field(default_factory=list)
    inventories: list[Inventory] = field(default_factory=list)
    #: How many config files Snakemake had read when it came to our Snakefile.
    files_read: int = 0

    def __call__(self, *, executor_plugin: Any, **options: Any) -> None:
        if refusal := self._refusal(options["executor_settings"]):
            print(f"Error: {refusal}", file=sys.stderr)
            sys.exit(2)
        executor = executor_plugin.common_settings
        is_real = not (executor.dryrun_exec or executor.touch_exec)
        all_jobs = [job for plans in self.plans for plan in plans.values() for job in plan.jobs]
        if is_real:
            for plans, files in zip(self.plans, self.inventories, strict=True):
                set_aside_failures(plans)
                jobs.remove_markers(files.output_dir)
                files.enter()
        elif failed := failed_jobs(all_jobs):
            print(f"A run also tries the failed seeds of {len(failed)} jobs.", file=sys.stderr)
        is_remote = executor.non_local_exec
        if is_remote and (advice := jobs.runtime_advice(all_jobs, jobs.max_runtime(self.workflow))):
            print(advice, file=sys.stderr)
        is_awaited = is_real and not self.workflow.remote_execution_settings.immediate_submit
        with self._output() if is_awaited else nullcontext():
            self.execute(executor_plugin=executor_plugin, **options)
        if is_awaited:
            for files in self.inventories:
                for line in files.remove_stale(lambda: files_read(map(Path, all_jobs))):
                    print(line)
            outputs = {str(file) for job in self.workflow.dag.jobs for file in job.output}
            broken = [_sum_up(config, outputs) for config in self.configs]
            if any(broken):
                sys.exit(1)

    def _refusal(self, executor_settings: Any) -> str | None:
        for path in filter(has_studies, map(Path, self.workflow.configfiles[self.files_read :])):
            return (
                f"{path}: comes too late for its studies. Put `configfile:` before the `include:`."
            )
        if getattr(executor_settings, "array_jobs", None):
            return (
                "slurm-array-jobs: one cancelled job would delete the results of others. Remove it."
            )
        return None

    def _output(self) -> AbstractContextManager[None]:
        # Taken out, so that a Snakemake that a user's rule calls keeps its own output.
        if not os.environ.pop(CONCISE_VARIABLE, ""):
            return nullcontext()
        from ibfd_pipeline.running.concise import concise_output

        return concise_output(self.workflow, self.plans)


def _sum_up(config: Config, outputs: set[str]) -> bool:
    """Print the closing text, and return whether a setting failed on every seed.

    A study that the targets do not need may be from an older config, so it does not count.
    """
    studies = [s for s in config.studies if str(config.output_dir / f"{s.name}.nc") in outputs]
    if not studies:
        return False
    from ibfd_pipeline.running.summary import has_broken_setting, run_summary

    config = replace(config, studies=studies)
    if text := run_summary(config, str(config.output_dir / "claims.csv") in outputs):
        print(text, flush=True)
    return has_broken_setting(config)
