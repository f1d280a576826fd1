"""A panel with two rows for each cell, downlink above uplink, shaded by transmit power."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ibfd_pipeline.figures.drawing.page import Page
from ibfd_pipeline.settings import Settings

_COLOURS = "crest"
_MAX_NAMED = 24
#: The letters that fit across the panel, and the most cells whose rows are high enough for any.
LETTERS, MAX_NUMBERED_CELLS = 70, 24


def power_shades(page: Page, ax: Axes, dbm: pd.Series, s: Settings) -> ScalarMappable:
    """The shades of these powers, with their colour bar beside `ax`."""
    top = dbm.max() if len(dbm) else max(s.by_node("bs_power_max_dbm"))
    # One link at almost no power must not wash out the shades of the others.
    bottom = np.clip(dbm.min(), top - 50, top - 1) if len(dbm) else top - 50
    shades = ScalarMappable(Normalize(bottom, top), sns.color_palette(_COLOURS, as_cmap=True))
    extend = "min" if (dbm < bottom).any() else "neither"
    page.figure.colorbar(shades, ax=ax, label="Transmit power (dBm)", pad=0.02, extend=extend)
    return shades


def ink_on(shades: ScalarMappable, dbm: float) -> str:
    """The colour of text on the shade of this power."""
    low, high = shades.get_clim()
    return "white" if dbm > low + 0.4 * (high - low) else "black"


def label_cells(page: Page, ax: Axes, cells: int, width: float) -> None:
    """Name the rows, and draw a line between the cells."""
    ax.hlines(2 * np.arange(cells + 1), 0, width, color="black", linewidth=0.6)
    if cells <= _MAX_NAMED:
        names = [f"{cell} {way}" for cell in range(cells) for way in ("DL", "UL")]
        ax.set_yticks(np.arange(2 * cells) + 0.5, names, rotation=0)
    else:
        named = range(0, cells, -(-cells // _MAX_NAMED))
        ax.set_yticks(2 * np.array(named) + 1, map(str, named), rotation=0)
    ax.set_ylabel("Cell and direction")
    ax.grid(False)
    page.notes.append("Each cell has its downlink (DL) above its uplink (UL).")
