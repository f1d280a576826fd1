"""A run: its checked config, the files that the workflow is to make, and their recipes."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ibfd_pipeline.digests import code_digest, file_digest, text_digest
from ibfd_pipeline.figures.spec import SUFFIXES
from ibfd_pipeline.figures.style import style_digests
from ibfd_pipeline.io.files import check_not_inputs, write_if_changed
from ibfd_pipeline.running import STATE_FOLDER
from ibfd_pipeline.running.outputs import check_is_study, sidecar
from ibfd_pipeline.study.config.parsing import Config
from ibfd_pipeline.study.jobs.plan import Plan, plan_file, write_plans
from ibfd_pipeline.study.jobs.tasks import input_files


@dataclass(frozen=True)
class Run:
    """A checked config with its plans."""

    config: Config
    #: The config as it was read and merged, as JSON.
    document: str
    plans: dict[str, Plan] = field(default_factory=dict)
    #: For each figure, the claims and the report: all but the studies that decides it, as JSON.
    recipes: dict[str, str] = field(default_factory=dict)

    def path(self, name: str) -> str:
        """A file, or a pattern, in the output folder."""
        return str(self.config.output_dir / name)

    def recipe_file(self, name: str) -> str:
        """An input that changes with the recipe. Snakemake forgets `params` with .snakemake/."""
        return str(sidecar(self.config.output_dir, self.path(name), "recipe"))

    @property
    def study_files(self) -> list[str]:
        return [self.path(f"{study.name}.nc") for study in self.config.studies]

    @property
    def result_files(self) -> list[str]:
        """Everything but the report."""
        figures = [
            self.path(f"figures/{study.name}/{figure}.{suffix}")
            for study in self.config.studies
            for figure in study.figures
            for suffix in SUFFIXES
        ]
        return [*self.study_files, *figures, self.path("claims.csv")]

    @property
    def targets(self) -> list[str]:
        return [*self.result_files, self.path("report.html")]


def plan_run(config: Config, document: str, inputs: list[str]) -> Run:
    """Write the plans and the recipes, unless an output would replace one of the `inputs`."""
    run, folder = Run(config, document), config.output_dir
    # Snakemake deletes an output before its job runs, so this comes before anything else.
    logs = [*folder.glob("logs/*.log"), *folder.glob("logs/draw_*/*.log")]
    plans = [plan_file(config, study.name) for study in config.studies]
    way_out = "Move that file, or choose another output_dir."
    check_not_inputs([*run.targets, *logs, *plans], inputs, way_out)
    for file in run.study_files:
        check_is_study(Path(file))
    recipes = {name: json.dumps(recipe) for name, recipe in _recipes(run).items()}
    for name, recipe in recipes.items():
        write_if_changed(Path(run.recipe_file(name)), recipe)
    return replace(run, plans=write_plans(config), recipes=recipes)


def named_inputs(config: Config) -> list[str]:
    """The user's files that a config names."""
    names: list[str] = []
    for study in config.studies:
        styles = (style for figure in study.figures.values() for style in figure.style)
        names += [*study.depends_on, *(style for style in styles if isinstance(style, str))]
        names += (name for point in study.points for name in input_files(point))
    return [name for name in dict.fromkeys(names) if Path(name).is_file()]


def frozen_copy(text: str) -> str:
    """A file with a plan or a recipe for its job. A dry run meanwhile may rewrite the original."""
    write_if_changed(file := STATE_FOLDER / "recipes" / f"{text_digest(text)}.json", text)
    return str(file)


def _recipes(run: Run) -> dict[str, dict[str, Any]]:
    config, recipes = run.config, {}
    for study in config.studies:
        for name, figure in study.figures.items():
            recipes[f"figures/{study.name}/{name}"] = {
                "figure": json.loads(figure.model_copy(update={"description": None}).as_json()),
                "styles": style_digests(figure.style),
                "code": code_digest("ibfd_pipeline.figures.render", figure.drawn_by[0]),
            }
    claims = {"studies": run.study_files, "wanted": config.claims}
    figures = {s.name: {n: f.description for n, f in s.figures.items()} for s in config.studies}
    return recipes | {
        "claims.csv": claims | {"code": code_digest("ibfd_pipeline.figures.claims.table")},
        "report.html": {
            "contents": {"document": run.document, "figures": figures, "claims": config.claims},
            "code": code_digest("ibfd_pipeline.running.report"),
            "template": file_digest(Path(__file__).with_name("report.html.jinja")),
        },
    }
