"""`ibfd init`: a folder in which `ibfd run` and plain `snakemake` work."""

from pathlib import Path
from typing import Annotated

import typer

from ibfd_pipeline.io.files import check_folder, write_if_changed
from ibfd_pipeline.running import shipped


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if missing.")]) -> None:
    """Write a commented config, a Snakefile and the profiles. Existing files are kept."""
    from ibfd_pipeline.study.config.schema import schema_text

    check_folder(folder)
    templates = Path(__file__).with_name("templates")
    sources = {
        "Snakefile": templates / "Snakefile",
        "config/config.yaml": templates / "config.yaml",
    }
    for profile in sorted(shipped("profiles").glob("*/*.yaml")):
        sources[f"profiles/{profile.parent.name}/{profile.name}"] = profile
    texts = {name: source.read_text(encoding="utf-8") for name, source in sources.items()}
    for name, text in (texts | {"config/schema.json": schema_text()}).items():
        if (folder / name).exists():
            print(f"Kept  {folder / name}")
        else:
            write_if_changed(folder / name, text)
            print(f"Wrote {folder / name}")
    print("Edit config/config.yaml, and in that folder type: ibfd run")
