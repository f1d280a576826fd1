"""`network`: a map of one seed with its association, beside its resource blocks or its frame."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from ibfd_pipeline.figures.drawing.cell_rows import (
    LETTERS,
    MAX_NUMBERED_CELLS,
    ink_on,
    label_cells,
    power_shades,
)
from ibfd_pipeline.figures.drawing.page import TWO_COLUMNS, Page
from ibfd_pipeline.figures.drawing.theme import ink
from ibfd_pipeline.figures.drawing.timeline import draw_timeline
from ibfd_pipeline.figures.efficiency import Efficiency
from ibfd_pipeline.figures.latex import number_cell
from ibfd_pipeline.figures.selection import Selection
from ibfd_pipeline.figures.table import USER_OUTAGE
from ibfd_pipeline.figures.wording import percent
from ibfd_pipeline.model.allocation_input import ALLOCATION, BY_FLOW
from ibfd_pipeline.settings import SIZES, Settings

_DIRECTIONS = {"dl": "downlink", "ul": "uplink"}
_POSITIONS = [f"{node}_{axis}_m" for node in ("bs", "user") for axis in "xy"]
_OF_SLOTS = ["slot", "slot_share"]
_COLUMNS = [*_OF_SLOTS, "bs", "subchannel", "direction", "user", "power_w", "power_dbm"]
_BLOCKS = "user, direction and transmit power on each subchannel of each cell"
_FLOWS = "transmit power and the rate of each flow, by cell"
_FRAME = "slots of its frame, in which each cell sends, receives or sleeps"
_MAX_NUMBERED_USERS = 60
_CUT = "The clock cut this solve short."
_UNSOLVED = {
    "infeasible": "proven infeasible",
    "not_found": "no allocation was found",
    "failed": "failed",
    "": "not run",
}


def network(shown: Selection) -> Page:
    """The peak of the first point of the sweep that has one, on its first solved seed."""
    shown.study.check_whole(*SIZES.values(), "slot")
    solved = (point for point in shown.points if point.has("peak_energy_efficiency"))
    point = next(solved, shown.points[0])
    index = int(np.argmax(point["peak_status"] == "solved"))
    s = point.settings
    result = point.select(seed=index, **{dim: slice(s[size]) for size, dim in SIZES.items()})
    form = BY_FLOW if s.has_beams else ALLOCATION
    for name in (*form, "rate_dl", "rate_ul"):
        shown.study.array(f"peak_{name}")
    links = _links(result, s)
    has_positions = all(name in result and result[name].notnull().all() for name in _POSITIONS)

    page = Page(shown, TWO_COLUMNS, float(np.clip(0.9 + 0.3 * s.cells, 2.7, 8)))
    if has_positions:
        left, right = page.figure.subplots(1, 2, width_ratios=(1, 2))
        _draw_map(page, left, result, links, s)
    else:
        right = page.figure.subplots()
        page.notes.append("The channels come without positions, so there is no map.")
    draw, allocation = (_draw_flows, _FLOWS) if s.has_beams else (_draw_resource_blocks, _BLOCKS)
    if s.time_sharing:
        draw, allocation = draw_timeline, _FRAME
    draw(page, right, links, s)
    page.panels = [right]
    efficiency, seed = Efficiency.of([point]), shown.study.seeds[index]
    value, outage = (point[f"peak_{name}"][index] for name in (efficiency.name, USER_OUTAGE))
    outcome = f"the {efficiency.words} is {value:.4g} bit/J/Hz"
    if s.objective == "demand":
        outcome += f", at a consumed power of {point['peak_power_consumed'][index]:.4g} W"
    outcome = _UNSOLVED.get(point["peak_status"][index], outcome)
    outcome += f", with {percent(outage)} of the users in outage" if outage > 0 else ""
    free = {key: x for key, x in point.labels.items() if key not in shown.wording.fixed}
    name = ", ".join(filter(None, [f"Seed {seed}", shown.wording.full_name(free)]))
    caption = efficiency.caption(shown, allocation=allocation)
    page.description = f"{caption} {name}: {outcome}."
    if point.was_cut[index]:
        page.notes.insert(0, _CUT)
        page.latex.footnotes[_CUT] = None
        right.set_title("Cut by the clock")
    page.solves = [(point, slice(index, index + 1))]
    _tabulate(page, result, links, s)

    if not s.time_sharing:
        links = links.drop(columns=_OF_SLOTS)
    links.insert(0, "seed", seed)
    links["stopped_by"] = point["stopped_by"][index]
    for name in _POSITIONS if has_positions else []:
        links[name] = result[name].values[links[name.partition("_")[0]].to_numpy(int)]
    page.table.add(links, point.labels)
    return page


def _tabulate(page: Page, result: xr.Dataset, links: pd.DataFrame, s: Settings) -> None:
    """A row for each user: its cell, and its resource blocks and rate in each direction."""
    page.latex.places, page.latex.by_place = "User", True
    for user in range(s.users):
        own = links[links["user"] == user]
        cells = {"Cell": ", ".join(map(str, own["bs"].unique())) or "--"}
        for way, direction in _DIRECTIONS.items():
            blocks = own["slot_share"][own["direction"] == direction].sum()
            if s.time_sharing:
                cells[f"{way.upper()} blocks, mean"] = number_cell(blocks)
            else:
                cells[f"{way.upper()} blocks"] = f"{blocks:.0f}"
            rate = result[f"peak_rate_{way}"].values[user]
            cells[f"{way.upper()} rate (bit/s/Hz)"] = number_cell(rate)
        for column, cell in cells.items():
            page.latex.add("", column, str(user), cell)


def _links(result: xr.Dataset, s: Settings) -> pd.DataFrame:
    """A row for each link that transmits, in each slot. Without frames, there is one slot."""
    share = np.ravel(result["peak_slot_share"] if "peak_slot_share" in result.data_vars else 1.0)

    def by_slot(name: str, *dims: str) -> np.ndarray:
        values = result[f"peak_{name}"].transpose(..., *dims).values
        return values.reshape(len(share), *values.shape[-len(dims) :])

    rows = []
    for way, direction in _DIRECTIONS.items():
        if s.has_beams:
            power = by_slot(f"flow_power_{way}", "user", "subchannel")
            user = np.indices(power.shape)[1]
            bs = result["peak_user_bs"].values[user]
        else:
            power, user = (
                by_slot(f"{what}_{way}", "bs", "subchannel") for what in ("power", "user")
            )
            bs = np.indices(power.shape)[1]
        for t, i, k in np.argwhere((user >= 0) & (power > 0) & (share > 0)[:, None, None]):
            watts = power[t, i, k]
            link = (
                int(bs[t, i, k]),
                k,
                direction,
                int(user[t, i, k]),
                watts,
                10 * np.log10(watts) + 30,
            )
            rows.append((t, share[t], *link))
    links = pd.DataFrame(sorted(rows), columns=_COLUMNS)
    if s.has_beams:
        slot, bs, user = (links[name].to_numpy(int) for name in ("slot", "bs", "user"))
        links["active_antennas"] = by_slot("active_antennas", "bs")[slot, bs].astype(int)
        down, up = (result[f"peak_rate_{way}"].values[user] for way in _DIRECTIONS)
        links["flow_rate"] = np.where(links["direction"] == "uplink", up, down)
    return links


def _draw_map(page: Page, ax: Axes, result: xr.Dataset, links: pd.DataFrame, s: Settings) -> None:
    sites, users = (np.c_[result[f"{n}_x_m"], result[f"{n}_y_m"]] for n in ("bs", "user"))
    if not (s.positions_file or s.channel_file or s.has_own_channel_model):
        for site in sites:
            ax.add_patch(Circle(site, s.cell_radius_m, facecolor="0.5", alpha=0.1, linewidth=0))
    looks: dict[str, dict] = {
        "Base station": {"marker": "^", "markersize": 6, "color": ink(), "linestyle": ""},
        "User": {"marker": "o", "color": "C0", "linestyle": ""},
        "Association": {"color": "0.45", "linewidth": 0.6, "zorder": 1.8},
    }
    for bs, user in links[["bs", "user"]].drop_duplicates().to_numpy():
        ax.plot(*np.c_[sites[bs], users[user]], **looks["Association"])
    ax.plot(*sites.T, **looks["Base station"])
    ax.plot(*users.T, **looks["User"])
    for nodes, rise, weight in ((sites, -9, "bold"), (users, 3, "normal")):
        for index, node in enumerate(nodes if len(nodes) <= _MAX_NUMBERED_USERS else ()):
            offset: dict[str, Any] = {"xytext": (0, rise), "textcoords": "offset points"}
            ax.annotate(str(index), node, ha="center", size=6, weight=weight, **offset)
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.04)
    ax.grid(False)
    page.marks |= looks


def _draw_resource_blocks(page: Page, ax: Axes, links: pd.DataFrame, s: Settings) -> None:
    """Two rows per cell, downlink above uplink: the power as a shade, the user as a number."""
    dbm = np.full((2 * s.cells, s.subchannels), np.nan)
    row = 2 * links["bs"].to_numpy(int) + (links["direction"] == "uplink").to_numpy(int)
    column = links["subchannel"].to_numpy(int)
    dbm[row, column] = links["power_dbm"]
    shades = power_shades(page, ax, links["power_dbm"], s)
    numbered = s.subchannels <= 64 and s.cells <= 24
    sns.heatmap(
        dbm,
        vmin=shades.norm.vmin,
        vmax=shades.norm.vmax,
        cmap=shades.cmap,
        cbar=False,
        linewidths=0.3 * numbered,
        xticklabels=False,
        yticklabels=False,
        rasterized=not numbered,
        ax=ax,
    )
    digits = len(str(s.users - 1))
    size = min(7, 350 / s.subchannels / max(digits, 2))
    for r, k, user in zip(row, column, links["user"], strict=True) if numbered else ():
        colour = ink_on(shades, dbm[r, k])
        # Neighbours stand at two heights, or 1, 11, 1 would read as one number.
        y = r + 0.52 + 0.2 * (-1) ** (k + 1) * (digits > 1 and s.subchannels > 16)
        ax.text(k + 0.5, y, str(user), ha="center", va="center", size=size, color=colour)
    locator = MaxNLocator(8, integer=True, steps=[1, 2, 4, 8, 10])
    ticks = np.array(locator.tick_values(0, s.subchannels))
    ticks = ticks[(ticks >= 0) & (ticks < s.subchannels) & (ticks % 1 == 0)].astype(int)
    ax.set_xticks(ticks + 0.5, map(str, ticks))
    ax.set_xlabel("Subchannel")
    label_cells(page, ax, s.cells, s.subchannels)
    note = "The numbers give" if numbered else "The CSV gives"
    page.notes.append(f"{note} the user of each resource block.")


def _draw_flows(page: Page, ax: Axes, links: pd.DataFrame, s: Settings) -> None:
    """The same rows, with a bar for each flow: its rate as the length, its power as the shade."""
    row = 2 * links["bs"] + (links["direction"] == "uplink")
    bars = links.assign(row=row).groupby(["row", "user"], as_index=False)
    flows = bars.agg(rate=("flow_rate", "first"), watts=("power_w", "sum"))
    dbm = pd.Series(10 * np.log10(flows["watts"].astype(float)) + 30)
    shades = power_shades(page, ax, dbm, s)
    right = flows.groupby("row")["rate"].cumsum()
    end = 1.02 * right.max() if len(flows) else 1
    for flow, x, level in zip(flows.to_dict("records"), right - flows["rate"], dbm, strict=True):
        look = {"align": "edge", "edgecolor": "white", "linewidth": 0.3}
        ax.barh(flow["row"], flow["rate"], 1, x, color=shades.to_rgba(level), **look)  # type: ignore[arg-type]
        if len(str(flow["user"])) < LETTERS * flow["rate"] / end and s.cells <= MAX_NUMBERED_CELLS:
            middle, colour = (x + flow["rate"] / 2, flow["row"] + 0.52), ink_on(shades, level)
            ax.text(*middle, flow["user"], ha="center", va="center", size=6, color=colour)
    ax.set(xlim=(0, end), ylim=(2 * s.cells, 0), xlabel="Rate, user after user (bit/s/Hz)")
    label_cells(page, ax, s.cells, end)
    page.notes.append(
        "A shade is the power on all subchannels together. The numbers give the users where they "
        "fit, and the CSV gives all."
    )
