"""Which points of a sweep make a curve, in which panel it stands, and how it looks."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import seaborn as sns

from ibfd_pipeline.analysis.figures.wording import describe, is_bundle
from ibfd_pipeline.results.outcomes import Outcome

#: More curves than this are spread over panels, as long as there is a key to spread them by.
CURVES_A_PANEL = 6

_COLOURS = [sns.color_palette("colorblind")[place] for place in (0, 3, 2, 4, 1, 9, 5)]
# Markers and dashes have coprime cycles, so 40 curves differ without their colours.
_MARKERS = "osD^vP<>"
_DASHES = ((), (4, 1.5), (5, 1.2, 1, 1.2), (2, 1), (5, 1, 1, 1, 1, 1))


@dataclass(frozen=True)
class Style:
    """The look of a curve."""

    colour: Any = _COLOURS[0]
    marker: str = "o"
    dashes: tuple[float, ...] = ()
    hollow: bool = False

    def keywords(self) -> dict[str, Any]:
        """The style as matplotlib's keywords of a line."""
        return {
            "color": self.colour,
            "marker": self.marker,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "markerfacecolor": "white" if self.hollow else self.colour,
            "markeredgecolor": self.colour,
            "markeredgewidth": 0.7,
        }

    def open(self) -> "Style":
        """The style of a companion curve: dotted, with open markers."""
        return replace(self, dashes=(1, 1.5), hollow=True)


@dataclass(frozen=True)
class Series:
    """One curve: a point of the sweep, or the points along one key."""

    points: list[Outcome]
    #: The labels that all its points share, without those that do not matter to them.
    labels: dict[str, Any]
    panel: str = ""
    name: str = ""
    style: Style = Style()

    @property
    def is_half(self) -> bool:
        """Whether it is half duplex throughout."""
        return all(point.settings.duplex == "half" for point in self.points)

    @property
    def full_name(self) -> str:
        """Its name among the curves of all panels."""
        return describe(self.labels)


def arrange(points: Iterable[Outcome], along: str | None = None) -> list[Series]:
    """The curves of `points`. Those that differ only in a setting without effect become one."""
    groups = defaultdict(list)
    for point in points:
        groups[_without(point.labels, along)].append(point)
    curves = [Series(members, dict(labels)) for labels, members in groups.items()]
    keys = list(curves[0].labels) if curves else []
    for key in keys:
        curves = _merge(curves, key)

    spread: list[str] = []
    candidates = sorted(
        keys, key=lambda key: (key != "algorithm", key == "duplex", -keys.index(key))
    )
    for key in candidates[:-1]:
        if max(map(len, _panels(curves, spread).values())) > CURVES_A_PANEL:
            spread.append(key)
    placed = [
        replace(curve, panel=panel, name=describe(dict(_without(curve.labels, *spread))))
        for panel, members in _panels(curves, spread).items()
        for curve in members
    ]
    return _styled(placed, spread)


def same_problem(points: Sequence[Outcome]) -> bool:
    """Whether several points differ in no setting that matters to them."""
    return len(points) > 1 and len({point.identity for point in points}) == 1


def _without(labels: dict[str, Any], *keys: str | None) -> tuple[tuple[str, Any], ...]:
    return tuple((key, label) for key, label in labels.items() if key not in keys)


def _merge(curves: list[Series], key: str) -> list[Series]:
    """Drop `key` from the curves to which it makes no difference."""
    if is_bundle(key):
        return curves
    groups = defaultdict(list)
    for curve in curves:
        groups[_without(curve.labels, key)].append(curve)
    kept, merged = [], []
    for labels, members in groups.items():
        if all(map(same_problem, zip(*(curve.points for curve in members), strict=False))):
            merged.append(Series(members[0].points, dict(labels)))
        else:
            kept += members
    return [curve for curve in curves if any(curve is other for other in kept)] + merged


def _panels(curves: list[Series], spread: list[str]) -> dict[str, list[Series]]:
    """The curves under each title. A curve to which a panel's key is nothing stands in them all."""
    places = [{key: curve.labels[key] for key in spread if key in curve.labels} for curve in curves]
    distinct = list({tuple(place.items()): place for place in places}.values())
    panels = [one for one in distinct if not any(one.items() < other.items() for other in distinct)]
    return {
        describe(panel): [
            curve
            for curve, place in zip(curves, places, strict=True)
            if place.items() <= panel.items()
        ]
        for panel in panels
    }


def _styled(curves: list[Series], spread: list[str]) -> list[Series]:
    """One style a name. Half duplex takes that of its only counterpart, opened."""
    partners = defaultdict(set)
    for curve in curves:
        if not curve.is_half:
            partners[_without(curve.labels, "duplex", *spread)].add(curve.name)
    styles: dict[str, Style] = {}
    lone_half = len({curve.name for curve in curves if curve.is_half}) == 1 and partners
    for curve in sorted(curves, key=lambda curve: curve.is_half):
        partner = partners.get(_without(curve.labels, "duplex", *spread), set())
        if curve.name in styles:
            continue
        if curve.is_half and lone_half:
            styles[curve.name] = Style("0.1", "X").open()
        elif curve.is_half and len(partner) == 1:
            styles[curve.name] = styles[next(iter(partner))].open()
        else:
            n = len(styles)
            colour, marker = _COLOURS[n % len(_COLOURS)], _MARKERS[n % len(_MARKERS)]
            styles[curve.name] = Style(colour, marker, _DASHES[n % len(_DASHES)])
    ordered = sorted(curves, key=lambda curve: curve.is_half)
    return [replace(curve, style=styles[curve.name]) for curve in ordered]
