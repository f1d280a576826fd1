"""Under `ibfd run`, progress by study takes the place of Snakemake's routine messages.

Its errors, its warnings and whatever is not known to be routine still show. Its log gets all.
"""

import logging
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from snakemake.logging import DefaultFilter, get_event, logger
from snakemake_interface_logger_plugins.common import LogEvent

from ibfd_pipeline.running.display import showing
from ibfd_pipeline.running.progress import Progress, Stage, Step
from ibfd_pipeline.study.jobs.plan import Plan
from ibfd_pipeline.study.jobs.tasks import batch_seeds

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
def concise_output(workflow: Any, plans: Iterable[Mapping[str, Plan]]) -> Iterator[None]:
    """A context for the execution of `workflow`, with the plans of each of our modules."""
    with ExitStack() as stack:
        listener = _Listener(workflow, list(plans), stack)
        logger.addHandler(listener)
        stack.callback(logger.removeHandler, listener)
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(listener.is_news)
                stack.callback(handler.removeFilter, listener.is_news)
            elif handler.name == "DefaultLogFileHandler":
                for one in handler.filters:
                    if isinstance(one, DefaultFilter):
                        one.quiet = set()
        yield


class _Listener(logging.Handler):
    """Follows Snakemake's log, and shows the progress from when it has chosen the jobs."""

    def __init__(self, workflow: Any, plans: list[Mapping[str, Plan]], stack: ExitStack) -> None:
        super().__init__()
        self.workflow, self.plans, self.stack = workflow, plans, stack
        self.progress: Progress | None = None
        self.has_failed = False

    def emit(self, record: Any) -> None:
        event = get_event(record)
        self.has_failed |= record.levelno >= logging.ERROR
        if self.progress is None:
            if event == LogEvent.RUN_INFO and (steps := self._steps()):
                self.progress = Progress(steps, (name for plans in self.plans for name in plans))
                self.stack.enter_context(showing(self.progress))
        elif event == LogEvent.JOB_INFO:
            self.progress.start(record.jobid)
        elif event == LogEvent.JOB_FINISHED:
            self.progress.finish(record.job_id)

    def is_news(self, record: logging.LogRecord) -> bool:
        if record.levelno > logging.INFO:
            return True
        if str(record.msg).startswith("Complete log"):
            return self.has_failed
        return not (get_event(record) in _ROUTINE_EVENTS or _ROUTINE_TEXT.match(str(record.msg)))

    def _steps(self) -> dict[Hashable, Step]:
        studies: dict[str, list[str]] = {}
        for name, plan in (item for plans in self.plans for item in plans.items()):
            for file in plan.jobs:
                studies.setdefault(file, []).append(name)
        steps: dict[Hashable, Step] = {}
        for job in self.workflow.dag.needrun_jobs():
            output = str(job.output[0]) if job.output else ""
            if output in studies:
                step = Step(Stage.SOLVING, len(batch_seeds(Path(output).stem)), studies[output])
            else:
                step = Step(Stage.COMPILING if output.endswith(".compiled") else Stage.OTHER)
            steps[job.jobid] = step
        return steps
