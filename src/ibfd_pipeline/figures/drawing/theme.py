"""The look of a figure: ours, where neither the user's rcParams nor the figure's style speak."""

import io
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ibfd_pipeline.figures.style import StyleSheet, rc_params

_COLOURS = [sns.color_palette("colorblind")[place] for place in (0, 3, 2, 4, 1, 9, 5)]
_OURS = {
    "font.size": 8,
    "axes.titlesize": "medium",
    "figure.titlesize": "medium",
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.linewidth": 0.7,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    **{f"{axis}tick.major.{k}": v for axis in "xy" for k, v in (("size", 3), ("width", 0.7))},
    "grid.color": (0.5, 0.5, 0.5, 0.16),
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.6,
    "legend.frameon": False,
    "legend.handlelength": 2.4,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.3,
    "legend.borderpad": 0.2,
    "legend.borderaxespad": 0.2,
    "savefig.dpi": 220,
    # TrueType: journals refuse the default, Type 3.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}
_SMALL_TEXT = ("xtick.labelsize", "ytick.labelsize", "legend.fontsize")
#: A user's label with two dollar signs is no formula, under any style.
_PLAIN_TEXT = {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}
#: It has the Greek letters and the signs that another font may lack.
_FALLBACK_FONT = "DejaVu Sans"


def theme(styles: Iterable[StyleSheet] = ()) -> AbstractContextManager[None]:
    """Our rcParams, below those that the user has set, below `styles`."""
    chosen: dict[Any, Any] = _OURS | _users_own()
    for style in styles:
        chosen |= rc_params(style)
    chosen.pop("backend", None)
    small = dict.fromkeys(_SMALL_TEXT, 0.875 * chosen["font.size"])
    fonts = [*chosen.get("font.family", ["sans-serif"]), _FALLBACK_FONT]
    chosen = {**small, **chosen, **_PLAIN_TEXT, "font.family": fonts}
    return mpl.rc_context(chosen)


def _users_own() -> dict[Any, Any]:
    """What differs from Matplotlib's defaults, and what a matplotlibrc sets to them on purpose."""
    file, named = Path(mpl.matplotlib_fname()), set()
    if file.parent != Path(mpl.get_data_path()):
        named = set(mpl.rc_params_from_file(file, use_default_template=False))
    current: Any = mpl.rcParams
    defaults: Any = mpl.rcParamsDefault
    keys = (key for key in current if key != "backend")
    return {key: current[key] for key in keys if key in named or current[key] != defaults[key]}


def ink() -> Any:
    """The colour of text, for the marks that belong to no curve."""
    return mpl.rcParams["text.color"]


class ThemedFigure(Figure):
    """A figure that is saved, and shown in a notebook, with the rcParams that it was made with."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        current: Any = mpl.rcParams
        self._theme = {key: current[key] for key in current if not key.startswith("backend")}

    def savefig(self, *args: Any, **keywords: Any) -> None:
        with mpl.rc_context(self._theme):
            super().savefig(*args, **keywords)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=150)
        return picture.getvalue()
