"""The start of a run: which config it reads, and the files that the workflow is to make."""

import json
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.documents import merged, read_document
from ibfd_pipeline.running import CONFIG_VARIABLE, PAGE_VARIABLE, locks
from ibfd_pipeline.study.config.parsing import Config, parse_config
from ibfd_pipeline.study.jobs.plan import Plan, write_plans

DEFAULT_CONFIGS = (Path("config/config.yaml"), Path("config.yaml"))


@dataclass(frozen=True)
class Run:
    """A checked config with its plans."""

    config: Config
    plans: dict[str, Plan]
    #: The config as it was read and merged, as JSON.
    document: str

    def path(self, name: str) -> str:
        """A file, or a pattern, in the output folder."""
        return str(self.config.output_dir / name)

    @property
    def study_files(self) -> list[str]:
        return [self.path(f"{name}.nc") for name in self.plans]

    @property
    def result_files(self) -> list[str]:
        """Everything but the report."""
        figures = [
            self.path(f"figures/{study.name}/{kind}.{suffix}")
            for study in self.config.studies
            for kind in study.figures
            for suffix in ("pdf", "png", "csv")
        ]
        return [*self.study_files, *figures, self.path("claims.csv")]


def load_config(files: Sequence[str | Path], changes: Mapping[str, Any]) -> tuple[Config, Any]:
    """The checked config and its document: `files` in order, or the default; then `changes`."""
    defaults = [path for path in DEFAULT_CONFIGS if path.exists()]
    paths = [Path(file) for file in files] or defaults[:1]
    if not paths:
        raise InputError(f"{DEFAULT_CONFIGS[0]}: no such file. `ibfd init .` writes one.")
    document = None
    for path in paths:
        document = merged(document, read_document(path))
    source = " + ".join(map(str, paths))
    if changes:
        document = merged(document, json.loads(json.dumps(changes)))
        source += " + --config"
    return parse_config(document, source), document


def start(workflow: Any) -> Run | None:
    """Plan the run of Snakemake's `workflow`. None in a cluster job, which reads its task file."""
    if not workflow.is_main_process:
        return None
    named = os.environ.get(CONFIG_VARIABLE)
    files = workflow.overwrite_configfiles or (named.split(os.pathsep) if named else [])
    try:
        config, document = load_config(files, workflow.config_settings.config)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    if PAGE_VARIABLE not in os.environ:
        locks.register_run(config.output_dir)
    return Run(config, write_plans(config), json.dumps(document, indent=2, ensure_ascii=False))
