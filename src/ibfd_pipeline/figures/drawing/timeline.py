"""A frame as a timeline: when each cell sends, receives and sleeps, and whom it serves."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ibfd_pipeline.figures.drawing.cell_rows import (
    LETTERS,
    MAX_NUMBERED_CELLS,
    ink_on,
    label_cells,
    power_shades,
)
from ibfd_pipeline.figures.drawing.page import Page
from ibfd_pipeline.figures.wording import percent_tick
from ibfd_pipeline.settings import Settings

_ASLEEP = "0.85"
#: A frame that is busy for less than this share is drawn only as far as that needs.
_MOSTLY_SILENT = 0.5


def draw_timeline(page: Page, ax: Axes, links: pd.DataFrame, s: Settings) -> None:
    """`links` has a row for each link of each slot. It gains the column `slot_start`."""
    links["row"] = 2 * links["bs"] + (links["direction"] == "uplink")
    shown = "active_antennas" if s.has_beams else "user"
    bars = links.groupby(["slot", "row"], as_index=False).agg(
        share=("slot_share", "first"),
        watts=("power_w", "sum"),
        text=(shown, lambda numbers: ",".join(map(str, sorted(set(numbers))))),
    )
    bars["dbm"] = 10 * np.log10(bars["watts"].astype(float)) + 30
    # The order of slots changes no score, so those of the same activities stand together.
    rows = {
        slot: sorted(own["row"], key=lambda r: (r % 2, r)) for slot, own in bars.groupby("slot")
    }
    order = sorted(rows, key=lambda slot: [(row % 2, row) for row in rows[slot]])
    share = bars.groupby("slot")["share"].first()[order]
    start, busy = share.cumsum() - share, float(share.sum())
    end = 1.15 * busy if 0 < busy < _MOSTLY_SILENT else 1

    shades, left = power_shades(page, ax, bars["dbm"], s), start[bars["slot"]].to_numpy()
    if len(bars):
        ax.axhspan(0, 2 * s.cells, color=_ASLEEP, linewidth=0, zorder=0)
        awake = {"align": "edge", "color": "white", "linewidth": 0}
        ax.barh(bars["row"] // 2 * 2, bars["share"], 2, left, **awake)  # type: ignore[arg-type]
        look = {"align": "edge", "edgecolor": "white", "linewidth": 0.3}
        ax.barh(bars["row"], bars["share"], 1, left, color=shades.to_rgba(bars["dbm"]), **look)  # type: ignore[arg-type]
        page.marks["Asleep"] = {"marker": "s", "markersize": 7, "color": _ASLEEP, "linestyle": ""}
    for x, bar in zip(left, bars.to_dict("records"), strict=True):
        room = LETTERS * bar["share"] / end
        if len(bar["text"]) < room and s.cells <= MAX_NUMBERED_CELLS:
            colour = ink_on(shades, bar["dbm"])
            middle = x + bar["share"] / 2, bar["row"] + 0.52
            ax.text(*middle, bar["text"], ha="center", va="center", size=6, color=colour)
    ax.set(xlim=(0, end), ylim=(2 * s.cells, 0), xlabel="Time, as a share of the frame")
    ax.xaxis.set_major_formatter(percent_tick)
    label_cells(page, ax, s.cells, end)
    numbers = "active antennas" if s.has_beams else "users"
    page.notes.append(
        f"A shade is the power on all subchannels together. The numbers give the {numbers} of a "
        "slot where they fit, and the CSV gives all. The order of the slots is arbitrary."
    )
    if s.has_beams:
        ax.set_title("Active antennas")
    if end < 1:
        ax.set_xlabel(f"{ax.get_xlabel()}; all sleep from {100 * busy:.3g}% on")
    links.insert(2, "slot_start", start[links["slot"]].to_numpy())
    del links["row"]
