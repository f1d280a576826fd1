"""Long studies: the memory of gathering and drawing, and the time of a dry run."""

import json
import tempfile
from pathlib import Path

from benchmarks.measuring import in_new_process, timed
from ibfd_pipeline.io.documents import read_document
from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.batch import solve_batch
from ibfd_pipeline.study.jobs.job_files import write_job
from ibfd_pipeline.study.jobs.plan import write_plans
from ibfd_pipeline.study.jobs.tasks import Task

_RUN = ("-m", "ibfd_pipeline.cli", "run")
_DEFAULT = Path(__file__).parents[1] / "config/config.yaml"


def measure() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        seconds, memory, _ = _gather_and_draw(Path(scratch))
    print(f"Gathering and drawing 1,000 seeds: {timed(seconds)}, in {memory:.2f} GB.")
    with tempfile.TemporaryDirectory() as scratch:
        sweep = {"si_db": list(range(-130, -30, 10)), "rate_min_dl": list(range(10))}
        config = {"seeds": 1000, "studies": {"long": {"sweep": sweep}}}
        Path(scratch, "config.yaml").write_text(json.dumps(config))
        seconds, memory, _ = in_new_process(*_RUN, "--dry-run", cwd=scratch)
    print(f"A dry run of 100,000 fronts: {timed(seconds)}, in {memory:.2f} GB.")


def _gather_and_draw(folder: Path) -> tuple[float, float, str]:
    """Each point's seeds are copies of one real result. The sizes are those of a real run."""
    study = {"self_interference": read_document(_DEFAULT)["studies"]["self_interference"]}
    config = {"seeds": 1000, "batch_size": 50, "output_dir": str(folder), "studies": study}
    (folder / "config.yaml").write_text(json.dumps(config))
    batches = {}
    for job in map(Path, write_plans(parse_config(config, ""))["self_interference"].jobs):
        if job.parent not in batches:
            batches[job.parent] = solve_batch(Task.read(job.parent).settings, [0]).isel(
                seed=[0] * 50
            )
        write_job(batches[job.parent], job)
    rules = ("--allowed-rules", "gather_study", "draw_figure", "check_claims", "results")
    return in_new_process(*_RUN, "results", "--cores", 1, *rules, cwd=folder)
