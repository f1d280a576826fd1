"""The tables of docs/findings/reproduction.md."""

from pathlib import Path

import pandas as pd
import xarray as xr
from pages import table

from ibfd_pipeline.figures import statistics
from ibfd_pipeline.figures.claims.table import ours_in_words


def claims_table(file: Path) -> str:
    rows = []
    for _, group in pd.read_csv(file).groupby("claim", sort=False):
        first = group.iloc[0]
        cells = [
            f"**{row.verdict}**: {ours_in_words(row)}"
            + f", as {row.quantity[0].lower()}{row.quantity[1:]}" * (row.quantity != first.quantity)
            for row in group.itertuples()
        ]
        rows.append([first.source, first.claim, first.quantity, *cells, ""][:5])
    return table(["Source", "Claim", "Deciding quantity", "`mm`", "`colgen`"], rows)


def readings_table(file: Path) -> str:
    rows, readings = [], xr.load_dataset(file)
    for reading in readings.reading.values:
        study = readings.sel(reading=reading)
        rows.append([str(reading)])
        for si_db in (-70, -110):
            full, half = (study.sel(si_db=si_db, duplex=d) for d in ("full", "half"))
            gain = statistics.gain(*(side.peak_energy_efficiency.values for side in (full, half)))
            interval = f"{gain.value:+.0%} ({gain.low:.0%} to {gain.high:.0%})"
            if reading == readings.reading.values[0] and si_db == -110:
                interval = "[see above](#the-gain-of-full-duplex)"
            rows[-1] += [interval, f"{full.peak_delta.mean():.2f}"] if gain.seeds > 1 else ["", ""]
        rows[-1].append(f"{gain.seeds} of {study.sizes['seed']}")
    heads = [f"{what} at {db} dB" for db in (-70, -110) for what in ("Gain", "Peak δ")]
    return table(["Reading", *heads, "Seeds solved"], rows)
