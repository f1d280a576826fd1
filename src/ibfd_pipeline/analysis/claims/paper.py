"""What the paper claims, and the test of each claim. A gain is a ratio of means, less 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import inf

import numpy as np

from ibfd_pipeline.analysis.claims.evidence import Evidence
from ibfd_pipeline.analysis.claims.verdicts import Test, deciding
from ibfd_pipeline.analysis.statistics import gain, gain_difference, mean

_FIGURE_2_DB = (-50, -70, -90, -110)
_FIGURE_3_DB = (*_FIGURE_2_DB, -130)
_DELTAS = tuple(step / 10 for step in range(1, 11))
#: Where the paper says "flat", "near" and "few", these are our readings.
_FLAT, _NEAR, _FEW_ITERATIONS = 0.005, 0.05, 20


@dataclass(frozen=True)
class Claim:
    """One statement of the paper."""

    source: str
    statement: str
    #: The paper's own figure for the quantity that `test` measures.
    paper: str
    test: Callable[[Evidence], Test]
    algorithms: tuple[str, ...] = ("mm", "colgen")


def _over_half(e: Evidence, si_db: int, **limits: float) -> Test:
    estimate = gain(e.peak(si_db=si_db), e.peak(duplex="half"))
    return Test(f"Gain of full over half duplex at Δ = {si_db} dB", estimate, **limits)


def _gains_69_percent(e: Evidence) -> Test:
    return deciding([_over_half(e, si_db, above=0.685) for si_db in _FIGURE_2_DB], needed=1)


def _rises_with_cancellation(e: Evidence) -> Test:
    def step(old: int, new: int, above: float) -> Test:
        estimate = gain(e.peak(si_db=new), e.peak(si_db=old))
        return Test(f"Gain from Δ = {old} to {new} dB", estimate, above)

    overall = step(-50, -110, 0)
    worst = deciding([overall, *(step(*pair, -_FLAT) for pair in pairwise(_FIGURE_2_DB))])
    return overall if worst.verdict == overall.verdict else worst


def _peaks_at(e: Evidence, si_db: int, delta: float) -> Test:
    estimate = mean(e.point(si_db=si_db)["peak_delta"])
    return Test(f"δ of the peak at Δ = {si_db} dB", estimate, delta - 0.05, delta + 0.05)


def _beats(e: Evidence, **baseline: str) -> Test:
    def test(si_db: int) -> Test:
        estimate = gain(e.peak(cells=1, si_db=si_db), e.peak(cells=1, si_db=si_db, **baseline))
        return Test(f"Gain over it at Δ = {si_db} dB, the least favourable", estimate, above=0)

    return deciding([test(si_db) for si_db in _FIGURE_3_DB])


def _nears_perfect_cancellation(e: Evidence) -> Test:
    estimate = gain(e.peak(cells=1, si_db=-130), e.peak(cells=1, si_db=-inf))
    return Test("Gain of Δ = -130 dB over no self-interference", estimate, above=-_NEAR)


def _steps(e: Evidence, key: str, name: str, values: tuple[int, ...], **limits: float) -> Test:
    def test(old: int, new: int) -> Test:
        estimate = gain(e.peak(**{key: new}), e.peak(**{key: old}))
        return Test(f"Gain from {name} {old} to {new}", estimate, **limits)

    return deciding([test(*pair) for pair in pairwise(values)])


def _front_over_half(e: Evidence, delta: float, wins: bool = True, **changes: int) -> Test:
    estimate = gain(e.at(delta, **changes), e.peak(duplex="half", **changes))
    quantity = f"Gain of full duplex at δ = {delta} over half duplex's peak"
    return Test(quantity, estimate, above=0) if wins else Test(quantity, estimate, at_most=0)


def _wins_between(e: Evidence, subchannels: int, first: float, last: float) -> Test:
    tests = [_front_over_half(e, d, first <= d <= last, subchannels=subchannels) for d in _DELTAS]
    return deciding(tests)


def _gains_more_at_low_rates(e: Evidence) -> Test:
    low, high = ((e.peak(rate_min_dl=r), e.peak(rate_min_dl=r, duplex="half")) for r in (4, 6))
    quantity = "Gain of full over half duplex at a minimum rate of 4, less that at 6"
    return Test(quantity, gain_difference(low, high), above=0)


def _wins_almost_everywhere(e: Evidence) -> Test:
    return deciding([_front_over_half(e, delta, rate_min_dl=8) for delta in _DELTAS], needed=8)


def _rises_then_falls(e: Evidence) -> Test:
    def test(si_db: int, delta: float) -> Test:
        estimate = gain(e.peak(si_db=si_db), e.at(delta, si_db=si_db))
        return Test(f"Gain of the peak over δ = {delta} at Δ = {si_db} dB", estimate, above=0)

    return deciding([test(si_db, delta) for si_db in _FIGURE_2_DB for delta in (0.1, 1.0)])


def _region_shrinks(e: Evidence) -> Test:
    def test(name: str, variable: str) -> Test:
        estimate = gain(e.point(si_db=-50)[variable], e.point(si_db=-110)[variable])
        return Test(f"Gain in {name} from Δ = -110 to -50 dB", estimate, at_most=-_FLAT)

    return deciding([test("R_max", "rate_max"), test("peak efficiency", "peak_energy_efficiency")])


def _relaxed_gain(e: Evidence, old: float, new: float, **limits: float) -> Test:
    after, before = (e.point(penalty=x)["peak_relaxed_energy_efficiency"] for x in (new, old))
    quantity = f"Gain in relaxed efficiency from λ = {old:g} to {new:g}"
    return Test(quantity, gain(after, before), **limits)


def _converges(e: Evidence) -> Test:
    def test(initial_power: str) -> Test:
        iterations = []
        for trace in e.point(initial_power=initial_power)["peak_trace_energy_efficiency"]:
            values = trace[np.isfinite(trace)]
            far = np.flatnonzero(np.abs(values - values[-1:]) > 0.01 * values[-1:])
            iterations.append(far.max(initial=-1) + 1 if values.size else np.nan)
        quantity = f"Iterations to within 1% of the end, from {initial_power} power"
        return Test(quantity, mean(np.array(iterations)), at_most=_FEW_ITERATIONS)

    return deciding([test(initial_power) for initial_power in ("equal", "max", "zero")])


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
          "above 0", lambda e: deciding([_over_half(e, si, above=0) for si in _FIGURE_2_DB[1:]])),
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
          "above 0", lambda e: _steps(e, "subchannels", "K =", (16, 32, 64), above=0)),
    Claim("Figure 4", "At K = 16, full duplex wins for δ from 0.2 to 0.8",
          "above 0 there alone", partial(_wins_between, subchannels=16, first=0.2, last=0.8)),
    Claim("Figure 4", "At K = 64, full duplex wins for δ from 0.5 to 0.7",
          "above 0 there alone", partial(_wins_between, subchannels=64, first=0.5, last=0.7)),
    Claim("Figure 5", "Efficiency falls as the minimum rate rises",
          "below 0", lambda e: _steps(e, "rate_min_dl", "a minimum of", (4, 6, 8), at_most=0)),
    Claim("Figure 5", "Full duplex gains more at a minimum rate of 4 than at 6",
          "above 0", _gains_more_at_low_rates),
    Claim("Figure 5", "At a minimum rate of 8, full duplex wins for almost every δ (8 of 10)",
          "above 0", _wins_almost_everywhere),
    Claim("Figure 6", "Efficiency rises, then falls, with the sum rate",
          "above 0", _rises_then_falls),
    Claim("Figure 6", "The region of the trade-off shrinks with weaker cancellation",
          "below 0", _region_shrinks),
    Claim("Figure 7", "The relaxed efficiency falls with λ",
          "below 0", partial(_relaxed_gain, old=1, new=1e6, at_most=-_FLAT), ("mm",)),
    Claim("Figure 7", "The relaxed efficiency is flat from λ = 1e6 on",
          "0", partial(_relaxed_gain, old=1e6, new=1e8, above=-_FLAT, at_most=_FLAT), ("mm",)),
    Claim("Figure 8", "It converges in few iterations from all three starts",
          "few", _converges, ("mm",)),
)
# fmt: on
