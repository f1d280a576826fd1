"""The files that a run writes: none replaces an input, and none outlives its place in the config.

Each job notes the digest of what it wrote, and each config has a list of its files. So a file that
someone has edited, or that another config in the same output folder uses, is told from a stale one.
"""

import json
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ibfd_pipeline.digests import file_digest, text_digest
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.files import Name, by_identity, write_if_changed

#: Takes the studies that a config no longer has. They may have cost hours, and so are not deleted.
_REMOVED_STUDIES = "removed"


def check_is_study(path: Path) -> None:
    """Refuse a file at the place of a study, unless it is that study from an earlier run."""
    from ibfd_pipeline.io.netcdf import open_dataset

    if not path.exists():
        return
    with suppress(InputError), open_dataset(path) as dataset:
        if str(dataset.attrs.get("study")).casefold() == path.stem.casefold():
            return
    raise InputError(
        f"{path}: the study {path.stem} would replace this file, which it did not write. "
        "Move the file, or rename the study."
    )


def sidecar(output_dir: Name, output: Name, kind: str) -> Path:
    """Where an output's `recipe`, which it is made from, or its `digest` is kept."""
    return Path(output_dir, "plans", "outputs", f"{Path(output).relative_to(output_dir)}.{kind}")


def note_written(output_dir: Name, outputs: Iterable[Name]) -> None:
    """Keep the digests of the files that a job has just written."""
    for output in outputs:
        write_if_changed(sidecar(output_dir, output, "digest"), file_digest(output))


@dataclass(frozen=True)
class Inventory:
    """The files of one config, as they are listed in the output folder."""

    output_dir: Path
    #: The files that hold the config, and the name of its module in the Snakefile, if it has one.
    sources: list[Path]
    module: str
    outputs: list[str]
    inputs: list[str]

    def enter(self) -> None:
        """Before a run: add its outputs to those of earlier runs."""
        self._write({*self._listed(), *self._relative(self.outputs)})

    def remove_stale(self, files_read: Callable[[], Iterable[str]]) -> list[str]:
        """After a run: remove the outputs that the config no longer has, and say which."""
        current = set(self._relative(self.outputs))
        stale = by_identity(self.output_dir / name for name in sorted(self._listed() - current))
        in_use = {}
        if stale:
            in_use = by_identity([*self.outputs, *self.inputs, *files_read(), *self._of_others()])
        lines, figures = [], set()
        for identity, name in stale.items():
            path, digest = Path(name), sidecar(self.output_dir, name, "digest")
            if identity in in_use or not digest.exists() or digest.read_text() != file_digest(path):
                continue
            if path.parent == self.output_dir:
                kept = self.output_dir / _REMOVED_STUDIES / digest.read_text()[:8] / path.name
                kept.parent.mkdir(parents=True, exist_ok=True)
                path.replace(kept)
                lines.append(f"The config no longer has the study {path.stem}. It moved to {kept}")
            else:
                path.unlink()
                with suppress(OSError):
                    path.parent.rmdir()
                figures.add(f"{path.parent.name}/{path.name.partition('.')[0]}")
        self._write(current)
        if figures:
            names = ", ".join(sorted(figures))
            lines.append(f"Deleted the figures that the config no longer has: {names}")
        return lines

    @property
    def _file(self) -> Path:
        name = text_digest(repr((self._relative(self.sources), self.module)))
        return self.output_dir / "plans" / "configs" / f"{name}.json"

    def _listed(self) -> set[str]:
        return set(json.loads(self._file.read_bytes())["outputs"] if self._file.exists() else ())

    def _write(self, outputs: set[str]) -> None:
        lists = {"sources": self._relative(self.sources), "inputs": self._relative(self.inputs)}
        write_if_changed(self._file, json.dumps(lists | {"outputs": sorted(outputs)}, indent=1))

    def _of_others(self) -> list[Path]:
        """The outputs and inputs of the other configs that still exist."""
        files = (file for file in self._file.parent.glob("*.json") if file != self._file)
        return [
            self.output_dir / name
            for other in (json.loads(file.read_bytes()) for file in files)
            if all((self.output_dir / source).exists() for source in other["sources"])
            for name in other["outputs"] + other["inputs"]
        ]

    def _relative(self, names: Iterable[Name]) -> list[str]:
        """From the output folder, so that the whole project can move."""
        return [
            str(path.relative_to(self.output_dir))
            if path.is_relative_to(self.output_dir)
            else os.path.relpath(path.resolve(), self.output_dir.resolve())
            for path in map(Path, names)
        ]
