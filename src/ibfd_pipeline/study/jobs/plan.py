"""From a config to jobs, and for each study the plan by which they are gathered."""

import json
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any

from ibfd_pipeline.digests import code_digest, file_digest
from ibfd_pipeline.io.files import write_if_changed
from ibfd_pipeline.settings import CHANNEL_SETTINGS, encode_settings
from ibfd_pipeline.settings.effects import changed_settings
from ibfd_pipeline.study.config.parsing import Config, Study
from ibfd_pipeline.study.jobs.revisions import current_revision
from ibfd_pipeline.study.jobs.tasks import TASK_FILE, THREADS_FILE, Task, batch_name


@dataclass(frozen=True)
class Plan:
    """What a study's dataset is made from."""

    #: Its name, seeds and labels, and for each point its settings and job files, as JSON.
    text: str
    #: Those files, without repeats.
    jobs: list[str]
    #: Where `text` is stored.
    file: Path


def write_plans(config: Config) -> dict[str, Plan]:
    """Write each task and each study's plan into the output folder, where they differ."""
    tasks: dict[str, Task] = {}
    threads: dict[str, int] = {}
    digest = cache(file_digest)
    of_other_models = cache(partial(_parameters_of_other_models, config))
    plans = {}
    for study in config.studies:
        # Under `certify`, the seeds after the first `certify_seeds` are a task without bounds.
        first, rest = study.seeds[: study.certify_seeds], study.seeds[study.certify_seeds :]
        whole = [(False, _batches(study.seeds, config.batch_size))]
        split = [(True, _batches(first, config.batch_size))]
        split += [(False, _batches(rest, config.batch_size))] if rest else []
        jobs: list[list[str]] = []
        for point in study.points:
            jobs.append([])
            for certify, batches in split if point.certify else whole:
                settings = point.model_copy(update={"certify": certify})
                task = Task.of(settings, study.depends_on, digest, study.save_channels)
                if point.has_own_channel_model:
                    task = replace(task, may_idle=of_other_models(point.channel_model))
                task = current_revision(task, config.output_dir)
                tasks[task.key] = task
                threads[task.key] = max(point.threads, threads.get(task.key, 1))
                jobs[-1] += [f"jobs/{task.key}/{batch}.nc" for batch in batches]
        files = dict.fromkeys(str(config.output_dir / job) for own in jobs for job in own)
        plans[study.name] = Plan(_text(study, jobs), list(files), plan_file(config, study.name))
    for key, task in tasks.items():
        write_if_changed(config.output_dir / "jobs" / key / TASK_FILE, task.text)
        write_if_changed(config.output_dir / "jobs" / key / THREADS_FILE, str(threads[key]))
    for plan in plans.values():
        write_if_changed(plan.file, plan.text)
    return plans


def plan_file(config: Config, study: str) -> Path:
    return config.output_dir / "plans" / f"{study}.json"


def _parameters_of_other_models(config: Config, model: Any) -> list[str]:
    points = (p for study in config.studies for p in study.points if p.channel_model != model)
    given = {name for point in points for name in changed_settings(point)}
    return sorted(given.intersection(CHANNEL_SETTINGS))


def _batches(seeds: list[int], size: int) -> list[str]:
    """Batches start at multiples of `size`, so that more seeds leave every full batch as it is."""
    return [batch_name(list(batch)) for _, batch in groupby(seeds, lambda seed: seed // size)]


def _text(study: Study, jobs: list[list[str]]) -> str:
    points = [
        {"settings": encode_settings(point), "jobs": own}
        for point, own in zip(study.points, jobs, strict=True)
    ]
    plan = {"study": study.name, "seeds": study.seeds, "sweep": study.sweep, "points": points}
    storing = {"units": study.units, "save_channels": study.save_channels}
    return json.dumps(plan | storing | {"code": code_digest(f"{__package__}.gather")})
