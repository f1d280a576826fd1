"""What the paper claims, and the condition for each claim. A gain is a ratio of means, less 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from ibfd_pipeline.figures.claims.lookup import PaperPoints
from ibfd_pipeline.figures.claims.verdicts import Condition, deciding
from ibfd_pipeline.figures.statistics import gain, gain_difference, mean

#: The claims are about the paper's Algorithm 1. Most concern the problem itself, and so are also
#: judged on the algorithm that comes closest to its optimum.
_ALGORITHM_1 = ("mm",)
_BOTH = (*_ALGORITHM_1, "colgen")
_FIGURE_2_DB = (-50, -70, -90, -110)
_FIGURE_3_DB = (*_FIGURE_2_DB, -130)
#: The claims about ranges of δ are judged at these, however fine a study's grid is.
_DELTAS = tuple(step / 10 for step in range(1, 11))
#: Where the paper says "flat", "near" and "few", these are our readings.
_FLAT, _NEAR, _FEW_ITERATIONS = 0.005, 0.05, 20


@dataclass(frozen=True)
class Claim:
    """One statement of the paper."""

    source: str
    statement: str
    #: The paper's own figure for the quantity that the condition is about.
    paper: str
    condition: Callable[[PaperPoints], Condition]
    algorithms: tuple[str, ...] = _BOTH


def _over_half(study: PaperPoints, si_db: int, **limits: Any) -> Condition:
    estimate = gain(study.peak(si_db=si_db), study.peak(duplex="half"))
    return Condition(f"Gain of full over half duplex at Δ = {si_db} dB", estimate, **limits)


def _gains_69_percent(study: PaperPoints) -> Condition:
    return deciding((_over_half(study, si_db, above=0.685) for si_db in _FIGURE_2_DB), needed=1)


def _rises_with_cancellation(study: PaperPoints) -> Condition:
    step = partial(_steps, study, "si_db", "Δ = {} to {} dB")
    overall = step((-50, -110), above=0)
    worst = deciding([overall, step(_FIGURE_2_DB, above=-_FLAT)])
    return overall if worst.verdict == overall.verdict else worst


def _peaks_at(study: PaperPoints, si_db: int, delta: float) -> Condition:
    estimate = mean(study.point(si_db=si_db)["peak_delta"])
    return Condition(
        f"δ of the peak at Δ = {si_db} dB", estimate, delta - 0.05, delta + 0.05, is_gain=False
    )


def _beats(study: PaperPoints, **baseline: str) -> Condition:
    def condition(si_db: int) -> Condition:
        peak = partial(study.peak, cells=1, si_db=si_db)
        estimate = gain(peak(), peak(**baseline))
        return Condition(f"Gain over it at Δ = {si_db} dB, the least favourable", estimate, above=0)

    return deciding(condition(si_db) for si_db in _FIGURE_3_DB)


def _nears_perfect_cancellation(study: PaperPoints) -> Condition:
    estimate = gain(study.peak(cells=1, si_db=-130), study.peak(cells=1, si_db=-inf))
    return Condition("Gain of Δ = -130 dB over no self-interference", estimate, above=-_NEAR)


def _steps(study: PaperPoints, key: str, text: str, values: tuple, **limits: Any) -> Condition:
    """The gain from each of a setting's `values` to the next lies within `limits`."""

    def condition(old: int, new: int) -> Condition:
        estimate = gain(study.peak(**{key: new}), study.peak(**{key: old}))
        return Condition(f"Gain from {text.format(old, new)}", estimate, **limits)

    return deciding(condition(*pair) for pair in pairwise(values))


def _front_over_half(study: PaperPoints, delta: float, wins: bool, **changes: int) -> Condition:
    estimate = gain(study.front(delta, **changes), study.peak(duplex="half", **changes))
    limits: dict[str, Any] = {"above": 0} if wins else {"at_most": 0}
    quantity = f"Gain of full duplex at δ = {delta} over half duplex's peak"
    return Condition(quantity, estimate, **limits)


def _wins_between(study: PaperPoints, k: int, first: float, last: float) -> Condition:
    return deciding(_front_over_half(study, d, first <= d <= last, subchannels=k) for d in _DELTAS)


def _gains_more_at_low_rates(study: PaperPoints) -> Condition:
    peak = study.peak
    low, high = ((peak(rate_min_dl=r), peak(rate_min_dl=r, duplex="half")) for r in (4, 6))
    quantity = "Gain of full over half duplex at a minimum rate of 4, less that at 6"
    return Condition(quantity, gain_difference(low, high), above=0)


def _wins_almost_everywhere(study: PaperPoints) -> Condition:
    return deciding((_front_over_half(study, d, True, rate_min_dl=8) for d in _DELTAS), needed=8)


def _rises_then_falls(study: PaperPoints) -> Condition:
    def condition(si_db: int, delta: float) -> Condition:
        estimate = gain(study.peak(si_db=si_db), study.front(delta, si_db=si_db))
        return Condition(f"Gain of the peak over δ = {delta} at Δ = {si_db} dB", estimate, above=0)

    return deciding(condition(si_db, delta) for si_db in _FIGURE_2_DB for delta in (0.1, 1.0))


def _region_shrinks(study: PaperPoints) -> Condition:
    def condition(name: str, variable: str) -> Condition:
        estimate = gain(study.point(si_db=-50)[variable], study.point(si_db=-110)[variable])
        return Condition(f"Gain in {name} from Δ = -110 to -50 dB", estimate, at_most=-_FLAT)

    variables = {"R_max": "rate_max", "peak efficiency": "peak_energy_efficiency"}
    return deciding(condition(*pair) for pair in variables.items())


def _relaxed_gain(study: PaperPoints, old: float, new: float, **limits: Any) -> Condition:
    after, before = (study.point(penalty=x)["peak_relaxed_energy_efficiency"] for x in (new, old))
    quantity = f"Gain in relaxed efficiency from λ = {old:g} to {new:g}"
    return Condition(quantity, gain(after, before), **limits)


def _converges(study: PaperPoints) -> Condition:
    def condition(initial_power: str) -> Condition:
        iterations = []
        for trace in study.point(initial_power=initial_power)["peak_trace_energy_efficiency"]:
            values = trace[np.isfinite(trace)]
            far = np.flatnonzero(np.abs(values - values[-1:]) > 0.01 * values[-1:])
            iterations.append(far.max(initial=-1) + 1 if values.size else np.nan)
        quantity = f"Iterations to within 1% of the end, from {initial_power} power"
        return Condition(
            quantity, mean(np.array(iterations)), at_most=_FEW_ITERATIONS, is_gain=False
        )

    return deciding(condition(initial_power) for initial_power in ("equal", "max", "zero"))


# fmt: off
CLAIMS = (
    Claim("Abstract", "Full duplex is 69% more efficient than half duplex, at some Δ of figure 2",
          "0.69", _gains_69_percent),
    Claim("Figure 2", "Efficiency rises as Δ falls", "above 0", _rises_with_cancellation),
    Claim("Figure 2", "At Δ = -110 dB, the peak lies at δ = 0.6",
          "0.6", partial(_peaks_at, si_db=-110, delta=0.6)),
    Claim("Figure 2", "At Δ = -70 dB, the peak lies at δ = 0.4",
          "0.4", partial(_peaks_at, si_db=-70, delta=0.4)),
    Claim("Figure 2", "At the peak, full duplex wins from -70 dB down",
          "above 0", lambda s: deciding(_over_half(s, db, above=0) for db in _FIGURE_2_DB[1:])),
    Claim("Figure 2", "At the peak, half duplex wins at -50 dB",
          "below 0", partial(_over_half, si_db=-50, at_most=0)),
    Claim("Figure 3", "It beats the augmented Lagrangian baseline at every Δ",
          "above 0", partial(_beats, algorithm="augmented_lagrangian")),
    Claim("Figure 3", "It beats the pairing baseline at every Δ",
          "above 0", partial(_beats, algorithm="pairing", duplex="three_node")),
    Claim("Figure 3", "It beats the minimum power baseline at every Δ",
          "above 0", partial(_beats, algorithm="min_power")),
    Claim("Figure 3", "At low Δ, it is near the curve without self-interference",
          "near 0", _nears_perfect_cancellation),
    Claim("Figure 4", "Efficiency rises with K",
          "above 0", lambda s: _steps(s, "subchannels", "K = {} to {}", (16, 32, 64), above=0)),
    Claim("Figure 4", "At K = 16, full duplex wins for δ from 0.2 to 0.8",
          "above 0 there alone", partial(_wins_between, k=16, first=0.2, last=0.8)),
    Claim("Figure 4", "At K = 64, full duplex wins for δ from 0.5 to 0.7",
          "above 0 there alone", partial(_wins_between, k=64, first=0.5, last=0.7)),
    Claim("Figure 5", "Efficiency falls as the minimum rate rises",
          "below 0",
          lambda s: _steps(s, "rate_min_dl", "a minimum of {} to {}", (4, 6, 8), at_most=0)),
    Claim("Figure 5", "Full duplex gains more at a minimum rate of 4 than at 6",
          "above 0", _gains_more_at_low_rates),
    Claim("Figure 5", "At a minimum rate of 8, full duplex wins for almost every δ (8 of 10)",
          "above 0", _wins_almost_everywhere),
    Claim("Figure 6", "Efficiency rises, then falls, with the sum rate",
          "above 0", _rises_then_falls),
    Claim("Figure 6", "The region of the trade-off shrinks with weaker cancellation",
          "below 0", _region_shrinks),
    Claim("Figure 7", "The relaxed efficiency falls with λ",
          "below 0", partial(_relaxed_gain, old=1, new=1e6, at_most=-_FLAT), _ALGORITHM_1),
    Claim("Figure 7", "The relaxed efficiency is flat from λ = 1e6 on",
          "0", partial(_relaxed_gain, old=1e6, new=1e8, above=-_FLAT, at_most=_FLAT), _ALGORITHM_1),
    Claim("Figure 8", "It converges in few iterations from all three starts",
          "few", _converges, _ALGORITHM_1),
)
# fmt: on
