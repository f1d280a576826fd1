"""Which edits of the package's code solve or compile again. Each test edits a copy of it."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import SMALL

import ibfd_pipeline as ibfd
from ibfd_pipeline import digests
from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.batch import run_job
from ibfd_pipeline.study.jobs.plan import write_plans

PACKAGE = Path(ibfd.__file__).parent
#: A function's docstring, and a kernel with one.
DOCSTRING = r':\n    """'
KERNEL = rf"^@\w*kernel\b.*\ndef [^\"]*{DOCSTRING}"
PLAN = """
from ibfd_pipeline.study.config.parsing import parse_config
from ibfd_pipeline.study.jobs.plan import write_plans

studies = {name: {"settings": {"algorithm": name}} for name in ("mm", "colgen")}
studies["certified"] = {"settings": {"algorithm": "mm", "certify": True}}
config = parse_config({"settings": {"solver": "clarabel"}, "studies": studies}, "config.yaml")
answer = {name: plan.jobs for name, plan in write_plans(config).items()}
"""
CALLEE = """
from ibfd_pipeline.compiling import subroutine

@subroutine
def scaled(x):
    return {factor} * x
"""
CALLER = """
from ibfd_pipeline.compiling import kernel
from ibfd_pipeline.model.callee import scaled

@kernel
def caller(x):
    return scaled(x) + 1
"""
CALL = """
from ibfd_pipeline.optimise.caller import caller

answer = {"value": caller(10), "compiled": not caller.stats.cache_hits}
"""
JOB = """
import sys
from ibfd_pipeline import digests

asked, dependencies = set(), digests.dependencies
digests.dependencies = lambda *roots: asked.add(roots) or dependencies(*roots)

from ibfd_pipeline.study.jobs.batch import run_job

run_job({job!r})
answer = dict(
    loaded=[name for name in sys.modules if name.startswith("ibfd_pipeline")],
    roots=dict((digests.code_digest(*roots), roots) for roots in list(asked)),
)
"""


def answer_of(script, package, cwd=None):
    """The value that a script gives to `answer`, in a new process that imports this package."""
    script += "\nimport json, ibfd_pipeline\nprint(json.dumps([ibfd_pipeline.__file__, answer]))"
    done = subprocess.run(
        # Python would take a file that is edited within a second, at equal length, for unchanged.
        [sys.executable, "-B", "-c", script],
        env=os.environ | {"PYTHONPATH": str(package.parent)},
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    imported, answer = json.loads(done.stdout.splitlines()[-1])
    assert Path(imported).parent == package
    return answer


def renamed(before, after):
    """The studies whose jobs have other names."""
    return {study for study in before if before[study] != after[study]}


def module_of_a_job(package, containing):
    """The first file with this text among the modules that every job depends on."""
    for name in sorted(digests.dependencies(run_job.__module__)):
        file = package.parent.joinpath(*name.split(".")).with_suffix(".py")
        if file.is_file() and re.search(containing, file.read_text("utf-8"), re.MULTILINE):
            return file
    pytest.fail(f"no module of a job contains {containing}")


def add_statement(file):
    """Put a statement at the end of the file's first function."""
    tree = ast.parse(file.read_bytes())
    function = next(node for node in tree.body if isinstance(node, ast.FunctionDef))
    function.body += ast.parse("edited = 1").body
    file.write_text(ast.unparse(tree), "utf-8")


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    """Each study's jobs before any edit."""
    return answer_of(PLAN, PACKAGE, tmp_path_factory.mktemp("unedited"))


@pytest.fixture
def copy(folder, jobs):
    """The package with its bytecode and its parsed modules, none of which may hide an edit."""
    ignored = shutil.ignore_patterns("*.nb[ic]")
    return shutil.copytree(PACKAGE, folder / "src" / PACKAGE.name, ignore=ignored)


def test_comments_and_docstrings_rename_no_job(copy, jobs):
    for file in {module_of_a_job(copy, DOCSTRING), module_of_a_job(copy, KERNEL)}:
        text = file.read_text("utf-8")
        assert text.startswith('"""')
        text = text.replace(':\n    """', ':\n    # A comment.\n    """Reworded. ')
        file.write_text(f'# A comment.\n\n"""Reworded. {text[3:]}', "utf-8")
    (copy / "io/__init__.py").write_text("")
    assert answer_of(PLAN, copy) == jobs


@pytest.mark.parametrize(
    "file", ["study/jobs/padding.py", "channels/models/pico.py", "model/rates.py"]
)
def test_code_that_all_algorithms_share_renames_every_job(file, copy, jobs):
    add_statement(copy / file)
    assert renamed(jobs, answer_of(PLAN, copy)) == {"mm", "colgen", "certified"}


def test_the_code_of_a_kernel_renames_every_job(copy, jobs):
    add_statement(module_of_a_job(copy, KERNEL))
    assert renamed(jobs, answer_of(PLAN, copy)) == {"mm", "colgen", "certified"}


def test_an_algorithms_own_code_renames_only_its_jobs(copy, jobs):
    add_statement(copy / "algorithms/mm/step.py")
    assert renamed(jobs, answer_of(PLAN, copy)) == {"mm", "certified"}


@pytest.mark.end_to_end
def test_a_callee_in_another_package_compiles_its_caller_again_and_renames_its_jobs(copy):
    (copy / "model/callee.py").write_text(CALLEE.format(factor=2))
    (copy / "optimise/caller.py").write_text(CALLER)
    with (copy / "algorithms/colgen.py").open("a") as colgen:
        colgen.write("import ibfd_pipeline.optimise.caller\n")
    before = answer_of(PLAN, copy)
    assert answer_of(CALL, copy) == {"value": 21, "compiled": True}
    assert answer_of(CALL, copy) == {"value": 21, "compiled": False}

    (copy / "model/callee.py").write_text(CALLEE.format(factor=3))
    assert answer_of(CALL, copy) == {"value": 31, "compiled": True}
    assert "colgen" in renamed(before, answer_of(PLAN, copy))


@pytest.mark.parametrize(("algorithm", "certify"), [("mm", False), ("colgen", True)])
def test_every_module_that_a_job_loads_counts_in_its_name(algorithm, certify, folder):
    settings = SMALL | {"algorithm": algorithm, "certify": certify, "certify_steps": 50}
    config = {"seeds": 1, "settings": settings | {"deltas": [0.5]}, "studies": {"a": None}}
    (job,) = write_plans(parse_config(config, "config.yaml"))["a"].jobs
    answer = answer_of(JOB.format(job=job), PACKAGE)
    task = json.loads(Path(job).with_name("task.json").read_bytes())
    assert any(
        name.startswith(f"ibfd_pipeline.algorithms.{algorithm}") for name in answer["loaded"]
    )
    assert not set(answer["loaded"]) - digests.dependencies(*answer["roots"][task["code"]])


def test_a_module_that_does_not_exist_has_no_digest():
    with pytest.raises(ModuleNotFoundError, match=r"ibfd_pipeline\.solvng"):
        digests.code_digest("ibfd_pipeline.solvng")


def test_what_was_parsed_before_gives_the_same_names_even_if_it_is_cut_off(copy, jobs):
    first, second, *_ = copy.glob("model/__pycache__/*.outline.json")
    first.write_text(first.read_text()[:70])
    second.unlink()
    assert answer_of(PLAN, copy) == jobs
