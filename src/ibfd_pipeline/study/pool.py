"""A plan's jobs on a pool of processes, without Snakemake."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import cloudpickle
from loky import ProcessPoolExecutor, cpu_count

from ibfd_pipeline.compiling.sharing import without_helpers
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.settings import fields
from ibfd_pipeline.study import HEADLESS, ONE_THREAD
from ibfd_pipeline.study.jobs.batch import solve_job
from ibfd_pipeline.study.jobs.isolation import end_with_parent
from ibfd_pipeline.study.jobs.kernels import compile_kernels, kernel_group
from ibfd_pipeline.study.jobs.plan import Plan
from ibfd_pipeline.study.jobs.tasks import Task, batch_seeds
from ibfd_pipeline.study.progress import RunProgress, Work, showing

_MAX_CORES = 4096


def solve_jobs(
    study: str,
    plan: Plan,
    callables: Mapping[str, Callable[..., Any]],
    cores: int,
    show_progress: bool,
) -> None:
    """Write the job files of a study's plan."""
    # Seed by seed, so that the first jobs tell the pace of all, and a fault shows early.
    jobs = sorted(map(Path, plan.jobs), key=lambda job: batch_seeds(job.stem)[0])
    groups = {folder: kernel_group(Task.read(folder)) for folder in {job.parent for job in jobs}}
    group = next((name for name in ("bounds", "search") if name in groups.values()), None)
    pickles = {
        name: _store(function, plan.file.with_name(f"callable_{place}.pickle"))
        for place, (name, function) in enumerate(callables.items())
    }
    work: dict[Hashable, Work] = {job: Work(len(batch_seeds(job.stem)), [study]) for job in jobs}
    if group:
        work[group] = Work(compiles=True)
    finished: SimpleQueue[tuple[Hashable, Future]] = SimpleQueue()
    failures: set[str] = set()

    display = showing(work, [study]) if show_progress else nullcontext(RunProgress(work, [study]))
    with display as progress, process_pool(min(cores, len(jobs))) as pool:

        def submit(key: Hashable, *call: Any) -> None:
            progress.begin(key)
            pool.submit(*call).add_done_callback(lambda future: finished.put((key, future)))

        def submit_jobs(need_kernels: bool) -> None:
            for job in jobs:
                if bool(groups[job.parent]) == need_kernels:
                    submit(job, without_helpers, solve_job, job, pickles)

        if group:  # One worker compiles, so that the others find the kernels in numba's cache.
            compiling = partial(compile_kernels, group)
            submit(group, compiling if cores > 1 else partial(without_helpers, compiling))
        submit_jobs(need_kernels=False)
        for _ in work:
            key, future = finished.get()
            failure = future.result()
            progress.finish(key)
            if key == group:
                submit_jobs(need_kernels=True)
            elif show_progress and failure and failure.functions not in failures:
                failures.add(failure.functions)
                print(f"\n{failure.functions} failed: {failure.cause}", file=sys.stderr)


def read_cores(cores: Any) -> int:
    """The argument `cores`, checked. None stands for all."""
    try:
        return cpu_count() if cores is None else fields.count(_MAX_CORES)(cores)
    except ValueError as cause:
        raise InputError(f"cores: {cause}") from None


@contextmanager
def process_pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """New workers for each study: used ones would keep the old version of an edited module."""
    env = ONE_THREAD | HEADLESS
    pool = ProcessPoolExecutor(workers, initializer=_prepare, initargs=(os.getpid(),), env=env)
    with warnings.catch_warnings(), ExitStack() as stack:
        # A pool's worker may have no children, lest they outlive it. Ours end with it.
        caller = multiprocessing.current_process()
        stack.callback(setattr, caller, "daemon", caller.daemon)
        caller.daemon = False
        # Loky replaces a worker whose memory has grown, as it does when kernels load.
        warnings.filterwarnings("ignore", category=UserWarning, module="loky.process_executor")
        try:
            yield pool
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        pool.shutdown()


def _store(function: Callable[..., Any], path: Path) -> Path:
    """Pickle a callable once, and not for each job: it may hold a large model."""
    try:
        path.write_bytes(cloudpickle.dumps(function))
    except (TypeError, ValueError, RuntimeError, cloudpickle.pickle.PicklingError) as cause:
        raise InputError(
            f"{function}: cannot be sent to another process: {cause}. Make such an object inside "
            "the function."
        ) from None
    return path


def _prepare(parent: int) -> None:
    """In a worker: the parent deals with Ctrl-C, and reports the failed seeds."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("ibfd_pipeline").addHandler(logging.NullHandler())
    # This thread takes no lock while it waits, so the worker can still fork.
    threading.Thread(target=end_with_parent, args=(parent, os.getpid()), daemon=True).start()
