"""`mm` and `colgen` on the same seeds, and the orderings that an optimum must keep."""

from functools import cache

from benchmarks.direct import direct_seconds
from benchmarks.measuring import heading, row, solved, timed

REAL = {
    **{"sinr_gap_db": 3, "rate_cap": 7.4, "bs_noise_figure_db": 5, "user_noise_figure_db": 9},
    **{"bs_cancellation_power_w": 0.2, "user_cancellation_power_w": 0.05},
    **{"channel_model": "umi", "reciprocal": True, "coherence_subchannels": 4},
    **{"csi_error": 0.01, "assumed": {"si_db": -75}, "allow_outage": True},
}
CASES = {
    "Δ = -70 dB": {},
    "Δ = -110 dB": {"si_db": -110},
    "half duplex": {"duplex": "half"},
    "real radios, channels and knowledge": REAL,
}
_NAMES = ("peak_energy_efficiency", "rate_max", "cpu_seconds")


def side_by_side(seeds=range(10)) -> None:
    heading("Case", "mm's peak over colgen's", "at worst", "mm's R_max", "mm front", "colgen front")
    for name, case in CASES.items():
        mm, colgen = (solved(seeds, _NAMES, algorithm=a, **case) for a in ("mm", "colgen"))
        share = mm / colgen
        peak = share.peak_energy_efficiency
        shares = (f"{x:.3f}" for x in (peak.mean(), peak.min(), share.rate_max.mean()))
        row(name, *shares, *(timed(r.cpu_seconds.mean()) for r in (mm, colgen)))
    print(f"\nOne step of (37), written plainly in cvxpy: {timed(direct_seconds())}")


def orderings(seeds=range(50)) -> None:
    """Each pair's first side contains the second, so a ratio below 1 is a missed optimum."""

    @cache
    def peak(algorithm="colgen", **settings):
        return solved(seeds, _NAMES, algorithm=algorithm, deltas=[], **settings)[_NAMES[0]]

    scarce = {"subchannels": 16, "rate_min_dl": 8}
    pairs = {
        "colgen over mm": ({}, {"algorithm": "mm"}),
        "full over flexible": ({}, {"duplex": "flexible"}),
        "flexible over half": ({"duplex": "flexible"}, {"duplex": "half"}),
        "Δ = -70 over -50 dB": ({}, {"si_db": -50}),
        "Δ = -90 over -70 dB": ({"si_db": -90}, {}),
        "Δ = -110 over -90 dB": ({"si_db": -110}, {"si_db": -90}),
        "K = 32 over 16": ({}, {"subchannels": 16}),
        "minimum rate 4 over 6": ({}, {"rate_min_dl": 6}),
        "colgen over mm, K = 16 and minimum rate 8": (scarce, scarce | {"algorithm": "mm"}),
    }
    heading("Peaks", "Lowest ratio", "Solved seeds")
    for name, sides in pairs.items():
        first, second = (peak(**side) for side in sides)
        row(name, f"{(first / second).min():.4f}", f"{first.count():d} and {second.count():d}")
