"""The tables of docs/findings/energy.md, from the runs of load.yaml and realism.yaml."""

from pathlib import Path

import numpy as np
import xarray as xr
from pages import table

from ibfd_pipeline.figures import statistics

REFERENCE = "TDD DDDSU"
PAIRS = [(mode, over) for mode in ("full", "three_node") for over in ("half", "flexible")]
HEADS = [f"`{mode}` over `{over}`" for mode, over in PAIRS]


def load_tables(run: Path) -> dict[str, str]:
    names = ("power", "seven_cells", "capacity", "reach", "isolation", "isolation_power")
    power, seven, capacity, reach, isolation, isolation_power = (
        xr.load_dataset(run / f"{name}.nc") for name in names
    )
    watts, gap = power.peak_power_consumed, 1 - power.peak_power_bound / power.peak_power_consumed
    by_case = {
        f"{model.split()[0].strip(',')}, {load.lower()}": watts.sel(model=model, load=load)
        for model in power.model.values
        for load in power["load"].values
    }
    by_case["EARTH, medium, 7 cells"] = seven.peak_power_consumed
    rows = _against_reference(by_case, "W")
    rows.append(["Gap to the bound", *(_gaps(gap.sel(scheme=one)) for one in gap.scheme)])
    radii = reach.utility_max.cell_radius_m.values
    by_radius = {
        f"{radius:g} m": _per_flow(reach, 24).sel(cell_radius_m=radius) for radius in radii
    }
    swept = {"Rate in 400 m cells": isolation.utility_max}
    swept["Power in 100 m cells"] = isolation_power.peak_power_consumed
    return {
        "power": table(["Model, load", *power.scheme.values], rows),
        "capacity": table(
            ["", *capacity.scheme.values],
            _against_reference({"Downlink of a user": _per_flow(capacity, 15)}, "Mbit/s"),
        ),
        "reach": table(["Radius", *reach.scheme.values], _against_reference(by_radius, "Mbit/s")),
        "isolation": table(
            ["Isolation", *(f"{-si_db:g} dB" for si_db in isolation.si_db.values)],
            [
                [name, *(_gain(one, "scheme", "SBFD XXXXX", REFERENCE) for one in values)]
                for name, values in swept.items()
            ],
        ),
    }


def _per_flow(study: xr.Dataset, flows: float) -> xr.DataArray:
    """In Mbit/s, on subchannels of 180 kHz, if the highest utility is that of so many flows."""
    return study.utility_max / flows * 0.18


def _against_reference(cases: dict[str, xr.DataArray], unit: str) -> list[list[str]]:
    rows = []
    for name, values in cases.items():
        others = next(iter(cases.values())).scheme.values[1:]
        gains = (
            _gain(values, "scheme", one, REFERENCE) if one in values.scheme else ""
            for one in others
        )
        rows.append([name, f"{values.sel(scheme=REFERENCE).mean():#.3g} {unit}", *gains])
    return rows


def _gaps(gap: xr.DataArray) -> str:
    return f"{gap.median():.2%} ({gap.max():.2%})"


def _gain(values: xr.DataArray, key: str, label: str, over: str) -> str:
    gain = statistics.gain(*(values.sel({key: side}).values for side in (label, over)))
    return f"{100 * gain.value:+z.1f} ± {100 * (gain.high - gain.value):.1f}"


def realism_tables(run: Path) -> dict[str, str]:
    steps, grid = (
        xr.load_dataset(run / f"{name}.nc").peak_utility_efficiency for name in ("steps", "map")
    )
    rows = [
        [str(model), *(_gain(steps.sel(model=model), "duplex", *pair) for pair in PAIRS)]
        for model in steps.model.values
    ]
    # The paper's own gain stands in one place.
    rows[0][1] = "[the paper's case](reproduction.md#the-gain-of-full-duplex)"
    return {"steps": table(["Step", *HEADS], rows), "break-even": _break_even(grid)}


def _break_even(efficiency: xr.DataArray) -> str:
    rows, cost_mw = [], 1000 * efficiency.canceller_w.values
    for si_db in efficiency.si_db.values:
        rows.append([f"{si_db:.0f}"])
        for mode, over in PAIRS:
            mean = efficiency.sel(si_db=si_db, duplex=[mode, over]).dropna("seed").mean("seed")
            # Joules for each bit grow linearly with the cost, so those are interpolated.
            energy = (mean.sel(duplex=over) / mean.sel(duplex=mode)).values
            end_mw = np.interp(1, energy, cost_mw, right=np.inf).round(-1)
            end = f"{end_mw:.0f} mW" if end_mw < np.inf else f"beyond {cost_mw[-1]:.0f} mW"
            rows[-1].append(f"{100 / energy[0] - 100:+z.0f}; {end}")
    return table(["Δ (dB)", *HEADS], rows)
