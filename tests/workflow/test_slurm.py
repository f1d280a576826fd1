import json
import subprocess
import time
from pathlib import Path

import pytest
from helpers import IBFD, SMALL, ibfd_command, numbers, run_in_process

MINE = """
import os
import time
from pathlib import Path

def allocate(problem):
    if Path("hold").exists():
        Path("holding").write_text(os.environ["SLURM_JOB_ID"])
        time.sleep(300)
    yield from ()
"""
RULE = """
rule mine:
    input: TARGETS
    output: "mine.txt"
    run: open(output[0], "w").write(f"{config['seeds']} {input[0]} {'SLURM_JOB_ID' in os.environ}")
"""
QUICK = ["--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "2"]


@pytest.mark.slurm
def test_a_study_through_slurm_with_a_cancelled_job_equals_a_local_run(folder, slurm):
    ibfd_command("init", ".")
    sweep = {"algorithm": ["mine:allocate", "mm", "colgen"]}
    config = {"seeds": 2, "settings": SMALL | {"threads": 2}, "studies": {"a": {"sweep": sweep}}}
    Path("config/config.yaml").write_text(json.dumps(config))
    Path("mine.py").write_text(MINE)
    Path("Snakefile").write_text(Path("Snakefile").read_text() + RULE)
    Path("hold").touch()
    profile = Path("profiles/slurm/config.yaml")
    profile.write_text(profile.read_text().replace("max_runtime: 1440", "max_runtime: 10"))

    command = [
        *IBFD,
        "run",
        "mine.txt",
        "--profile",
        "profiles/slurm",
        *QUICK,
        "--seconds-between-status-checks",
        "2",
    ]
    with subprocess.Popen(["timeout", "-k", "10", "400", *command], env=slurm) as run:
        while not (Path("holding").exists() and (job := Path("holding").read_text())):
            assert run.poll() is None
            time.sleep(0.2)
        Path("hold").unlink()
        # Jobs must not read the config again.
        Path("config/config.yaml").write_text("half edited: [")
        subprocess.run(["scancel", job], env=slurm, check=True)
        assert run.wait() == 0

    listing = ["squeue", "--noheader", "--states=all", "--format=%T %m"]
    jobs = [
        line.split() for line in subprocess.check_output(listing, env=slurm, text=True).splitlines()
    ]
    assert sorted(state for state, _ in jobs) == ["CANCELLED"] + ["COMPLETED"] * 5
    assert Path("mine.txt").read_text() == "2 results/a.nc True"
    (first,) = (int(memory[:-1]) for state, memory in jobs if state == "CANCELLED")
    assert ["COMPLETED", f"{2 * first}M"] in jobs
    listing[-1] = "--format=%l %C"
    requests = subprocess.check_output(listing, env=slurm, text=True).splitlines()
    assert requests.count("10:00 2") == 2 and "10:00 1" in requests  # Both tries, and compiling.
    assert list(Path("results/plans/files").glob("*/0-1.json"))
    local = run_in_process(config | {"output_dir": "local"})
    assert numbers("results/a.nc").identical(numbers(local["a"]))
