"""The certified gaps of both algorithms, and what they cost."""

from benchmarks.measuring import heading, row, solved, timed

_NAMES = (
    "peak_energy_efficiency", "energy_efficiency_bound", "rate_max", "rate_max_bound",
    "power_consumed", "power_bound", "circuit_power", "cpu_seconds",
)  # fmt: skip


def measure(seeds=range(20)) -> None:
    print("Gaps are medians, with the worst in brackets. The front is δ = 0.2, 0.5 and 0.8.\n")
    heading("Δ (dB)", "Algorithm", "Peak", "R_max", "Front, power", "Front, transmit power", "Time")
    costs = {}
    for si_db in (-70, -110):
        for algorithm in ("colgen", "mm"):
            settings = {"algorithm": algorithm, "si_db": si_db, "deltas": [0.2, 0.5, 0.8]}
            r = solved(seeds, _NAMES, certify=True, **settings)
            gaps = (
                1 - r.peak_energy_efficiency / r.energy_efficiency_bound,
                1 - r.rate_max / r.rate_max_bound,
                1 - r.power_bound / r.power_consumed,
                1 - (r.power_bound - r.circuit_power) / (r.power_consumed - r.circuit_power),
            )
            cells = (f"{gap.median():.2%} ({gap.max():.2%})" for gap in gaps)
            row(si_db, algorithm, *cells, timed(r.cpu_seconds.mean()))
        peak, front = (
            solved(seeds[:8], ["cpu_seconds"], algorithm="colgen", si_db=si_db, **more)
            for more in ({"certify": True, "deltas": []}, {})
        )
        costs[si_db] = (peak.mean() / front.mean()).cpu_seconds.item()
    for si_db, cost in costs.items():
        print(f"\nAt {si_db} dB, a certified peak takes {cost:.1f} times a colgen front.")
