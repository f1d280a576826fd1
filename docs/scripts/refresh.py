"""Write what the docs take from the code and from finished runs: make docs."""

import re
import shutil
from pathlib import Path

import pandas as pd
import xarray as xr

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.claims.table import ours_in_words
from ibfd_pipeline.study.config.schema import schema_text, settings_table

ROOT = Path(__file__).parents[1]
PAPER, READINGS = ROOT / "results/paper", ROOT / "results/readings/readings.nc"


def fill(page: str, name: str, text: str) -> None:
    """Replace what stands between a page's two comments <!-- name -->."""
    path, mark = ROOT / "docs" / page, f"<!-- {name} -->"
    pattern = re.compile(f"{mark}.*{mark}", re.DOTALL)
    filled = pattern.sub(lambda _: f"{mark}\n{text}\n{mark}", path.read_text(encoding="utf-8"))
    path.write_text(filled, encoding="utf-8")


def table(heads: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [heads, ["---"] * len(heads), *rows])


def claims_table() -> str:
    rows = []
    for _, group in pd.read_csv(PAPER / "claims.csv").groupby("claim", sort=False):
        first = group.iloc[0]
        cells = [
            f"**{row.verdict}**: {ours_in_words(row)}"
            + f", as {row.quantity[0].lower()}{row.quantity[1:]}" * (row.quantity != first.quantity)
            for row in group.itertuples()
        ]
        rows.append([first.source, first.claim, first.quantity, *cells, ""][:5])
    return table(["Source", "Claim", "Deciding quantity", "`mm`", "`colgen`"], rows)


def readings_table() -> str:
    rows, readings = [], xr.load_dataset(READINGS)
    for reading in readings.reading.values:
        study = readings.sel(reading=reading)
        rows.append([str(reading)])
        for si_db in (-70, -110):
            full, half = (study.sel(si_db=si_db, duplex=d) for d in ("full", "half"))
            gain = statistics.gain(*(side.peak_energy_efficiency.values for side in (full, half)))
            interval = f"{gain.value:+.0%} ({gain.low:.0%} to {gain.high:.0%})"
            rows[-1] += [interval, f"{full.peak_delta.mean():.2f}"] if gain.seeds > 1 else ["", ""]
        rows[-1].append(f"{gain.seeds} of {study.sizes['seed']}")
    heads = [f"{what} at {db} dB" for db in (-70, -110) for what in ("Gain", "Peak δ")]
    return table(["Reading", *heads, "Seeds solved"], rows)


(ROOT / "config/schema.json").write_text(schema_text(), encoding="utf-8")
fill("settings.md", "settings", settings_table())
if (PAPER / "claims.csv").exists():
    fill("reproduction.md", "claims", claims_table())
    for figure in PAPER.glob("figures/*/*.png"):
        shutil.copyfile(figure, ROOT / "docs/figures" / f"{figure.parent.name}_{figure.name}")
if READINGS.exists():
    fill("reproduction.md", "readings", readings_table())
