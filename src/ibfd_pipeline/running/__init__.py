"""What the Snakemake workflow needs of the package. Only `adapter` knows Snakemake."""

from pathlib import Path

#: Holds what a run keeps for its own jobs.
STATE_FOLDER = Path(".snakemake", "ibfd")


def shipped(name: str) -> Path:
    """The folder `workflow` or `profiles`: in the package if from a wheel, else in the checkout."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parents[1] / name
