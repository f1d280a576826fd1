"""Curves that coincide stay visible: one that others cover is drawn wider, with larger markers."""

from collections import defaultdict
from collections.abc import Collection
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes

#: Points closer than this share of the panel coincide.
_CLOSE = 0.012
_MAX_DEPTH = 3
#: What each covering curve adds, in points.
_STEPS = {"markersize": 1.5, "linewidth": 0.25}


def uncover(panels: list[Axes], all_panels: list[Axes], looks: Collection[dict[str, Any]]) -> None:
    """Widen the curves that are covered in `panels`: in `all_panels`, and in the legend's `looks`.

    A line belongs to the curve that its label names.
    """
    lines = [line for ax in all_panels for line in ax.lines]
    labels = {look["label"] for look in looks} - {""}
    drawn = dict.fromkeys(str(line.get_label()) for line in lines if line.get_label() in labels)
    depths = _depths(panels, list(drawn))
    for line in lines:
        depth = depths.get(str(line.get_label()), 0)
        if line.get_marker() == "*":  # A star keeps its filling, which is its colour.
            line.set_markersize(line.get_markersize() + 2 * depth * _STEPS["markersize"])
        else:
            line.set(**_widened(depth))
    for look in looks:
        look |= _widened(depths.get(look["label"], 0))


def _depths(panels: list[Axes], names: list[str]) -> dict[str, int]:
    """For each curve, in the order of drawing: the most curves that lie on it, one upon another."""
    covered_by = defaultdict(set)
    for ax in panels:
        places = {name: _places(ax, name) for name in names}
        for lower, upper in combinations([name for name in names if len(places[name])], 2):
            distance = np.abs(places[lower][:, None] - places[upper]).max(axis=2).min(axis=1)
            if np.mean(distance < _CLOSE) > 0.5:
                covered_by[lower].add(upper)
    depths: dict[str, int] = {}
    for name in reversed(names):
        depths[name] = min(max((1 + depths[x] for x in covered_by[name]), default=0), _MAX_DEPTH)
    return depths


def _widened(depth: int) -> dict[str, Any]:
    """The keywords of a line that shows from under `depth` others."""
    rc: Any = rcParams
    sizes = {key: rc[f"lines.{key}"] + depth * step for key, step in _STEPS.items()}
    return sizes | {"markerfacecolor": "none"} if depth else {}


def _places(ax: Axes, name: str) -> np.ndarray:
    """[point, 2]: the curve's points, as shares of the panel's width and height."""
    ax.get_xlim(), ax.get_ylim()  # These apply any autoscaling that is pending.
    lines = [line for line in ax.lines if line.get_label() == name]
    parts = [(ln.get_transform() - ax.transAxes).transform(ln.get_xydata()) for ln in lines]
    places = np.concatenate([np.empty((0, 2)), *parts])
    return places[np.isfinite(places).all(axis=1)]
