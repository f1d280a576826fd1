"""Property-based tests are seeded and quick, and every library runs on one thread."""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import Phase, settings  # noqa: E402

# Shrinking a failure would take many minutes where an example is an exhaustive search.
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("quick")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory, with a space and an accent in its name."""
    (path := tmp_path / "mes études").mkdir()
    monkeypatch.chdir(path)
    return path
