"""Under `ibfd run`, progress by study takes the place of Snakemake's routine messages.

Its errors, its warnings and whatever is not known to be routine still show. Its log gets all.
"""

import logging
import re
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from snakemake.logging import DefaultFilter, get_event, logger
from snakemake_interface_logger_plugins.common import LogEvent

from ibfd_pipeline.study.jobs.plan import Plan
from ibfd_pipeline.study.jobs.tasks import batch_seeds
from ibfd_pipeline.study.progress import RunProgress, Work, showing

_ROUTINE_EVENTS = {
    *(LogEvent.WORKFLOW_STARTED, LogEvent.RESOURCES_INFO, LogEvent.RUN_INFO, LogEvent.PROGRESS),
    *(LogEvent.JOB_INFO, LogEvent.GROUP_INFO, LogEvent.JOB_STARTED, LogEvent.JOB_FINISHED),
}
_ROUTINE_TEXT = re.compile(
    r"Building DAG|Using shell|Select jobs|Job rate limit|Touching output|Elapsed time"
    r"|Processed \d+ potential|(Conda environments|Singularity containers): ignored"
    r"|Job \d+ has been submitted|Cleaning up SLURM log"
)


@contextmanager
def progress_for_log(workflow: Any, plans: list[tuple[str, Plan]]) -> Iterator[None]:
    """A context for the execution of `workflow`, with the name and the plan of each study."""
    with ExitStack() as stack:
        listener = _Listener(workflow, plans, stack)
        logger.addHandler(listener)
        stack.callback(logger.removeHandler, listener)
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(listener.is_shown)
                stack.callback(handler.removeFilter, listener.is_shown)
            elif handler.name == "DefaultLogFileHandler":
                for one in handler.filters:
                    if isinstance(one, DefaultFilter):
                        one.quiet = set()
        yield


class _Listener(logging.Handler):
    """Follows Snakemake's log, and shows the progress from when it has chosen the jobs."""

    def __init__(self, workflow: Any, plans: list[tuple[str, Plan]], stack: ExitStack) -> None:
        super().__init__()
        self.workflow, self.plans, self.stack = workflow, plans, stack
        self.progress: RunProgress | None = None
        self.has_failed = False

    def emit(self, record: Any) -> None:
        event = get_event(record)
        self.has_failed |= record.levelno >= logging.ERROR
        if self.progress is None:
            if event == LogEvent.RUN_INFO and (jobs := self._jobs()):
                studies = [name for name, _ in self.plans]
                self.progress = self.stack.enter_context(showing(jobs, studies))
        elif event == LogEvent.JOB_INFO:
            self.progress.begin(record.jobid)
        elif event == LogEvent.JOB_FINISHED:
            self.progress.finish(record.job_id)

    def is_shown(self, record: logging.LogRecord) -> bool:
        if record.levelno > logging.INFO:
            return True
        if str(record.msg).startswith("Complete log"):
            return self.has_failed
        return not (get_event(record) in _ROUTINE_EVENTS or _ROUTINE_TEXT.match(str(record.msg)))

    def _jobs(self) -> dict[Hashable, Work]:
        studies: dict[str, list[str]] = {}
        for name, plan in self.plans:
            for file in plan.jobs:
                studies.setdefault(file, []).append(name)
        jobs: dict[Hashable, Work] = {}
        for job in self.workflow.dag.needrun_jobs():
            output = str(job.output[0]) if job.output else ""
            if output in studies:
                jobs[job.jobid] = Work(len(batch_seeds(Path(output).stem)), studies[output])
            else:
                jobs[job.jobid] = Work(compiles=output.endswith(".compiled"))
        return jobs
