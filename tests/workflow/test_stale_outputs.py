"""What a config no longer has is removed, and nothing else."""

from pathlib import Path

import pytest

from ibfd_pipeline.running.outputs import Inventory, note_written

RESULTS = Path("results")
pytestmark = pytest.mark.usefixtures("folder")


def run(config, *names, inputs=(), read=()):
    """Stands for a run of that config, whose jobs write these files."""
    Path(config).touch()
    outputs = [RESULTS / name for name in names]
    files = Inventory(RESULTS, [Path(config)], "", list(map(str, outputs)), list(inputs))
    files.enter()
    for path in outputs:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(path.name)
    note_written(RESULTS, outputs)
    return files.remove_stale(lambda: read)


def present():
    files = (path.relative_to(RESULTS) for path in RESULTS.rglob("*") if path.is_file())
    return {str(path) for path in files if path.parts[0] not in ("plans", "removed")}


def test_a_renamed_figure_goes_but_what_the_user_edited_or_added_stays():
    run("c.yaml", "a.nc", "figures/a/old.pdf", "figures/a/old.tex")
    for name in ("old.tex", "mine.tex"):
        (RESULTS / "figures/a" / name).write_text("the user's")
    assert run("c.yaml", "a.nc", "figures/a/new.pdf")[0].endswith(": a/old")
    assert present() == {"a.nc", *(f"figures/a/{n}" for n in ("new.pdf", "old.tex", "mine.tex"))}


def test_a_removed_study_moves_aside():
    run("c.yaml", "a.nc", "figures/a/f.pdf")
    moved = run("c.yaml", "b.nc")[0].rpartition(" ")[2]
    assert present() == {"b.nc"} and Path(moved).read_text() == "a.nc"


def test_what_another_config_writes_and_what_any_reads_stays():
    names = {"shared.nc", "named.nc", "read.nc", "theirs.nc"}
    run("c.yaml", *names)
    run("other.yaml", "shared.nc", "b.nc", inputs=["results/theirs.nc"])
    assert not run("c.yaml", "a.nc", inputs=["results/named.nc"], read=["results/read.nc"])
    assert present() == names | {"a.nc", "b.nc"}
