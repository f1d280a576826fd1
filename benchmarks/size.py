"""Time and memory against the size of the network. Each large one is solved in a new process."""

import json
import sys
import time
from pathlib import Path

import ibfd_pipeline as ibfd
from benchmarks.measuring import heading, in_new_process, row, solved, timed

_LARGE = (("colgen", 7, 42, 64), ("colgen", 19, 114, 128), ("mm", 7, 42, 64))


def measure() -> None:
    few, many = (
        solved(range(3), ["cpu_seconds"], algorithm="colgen", deltas=[], subchannels=k).cpu_seconds
        for k in (32, 320)
    )
    print(f"colgen on 320 subchannels takes {many.sum() / few.sum():.1f} times that on 32.\n")
    heading("Algorithm", "B, N, K", "Status", "Time", "Memory (GB)", "Below the master LP")
    for algorithm, *sizes in _LARGE:
        root = Path(__file__).parents[1]
        _, memory, output = in_new_process("-m", "benchmarks.size", algorithm, *sizes, cwd=root)
        status, seconds, gap = json.loads(output)
        below = "" if gap is None else f"{gap:.2%}"
        row(algorithm, str(sizes)[1:-1], status, timed(seconds), f"{memory:.2f}", below)


def _solve_one(algorithm: str, cells: int, users: int, subchannels: int) -> tuple:
    from benchmarks.direct import network_of
    from ibfd_pipeline.model.objective import MaxEfficiency
    from ibfd_pipeline.optimise.masters.effort import PEAK
    from ibfd_pipeline.optimise.subchannels.pool import Pool
    from ibfd_pipeline.optimise.subchannels.search import search

    channels = ibfd.draw_channels(0, cells=cells, users=users, subchannels=subchannels)
    start = time.process_time()
    result = ibfd.solve(channels, algorithm=algorithm, deltas=[])
    seconds, gap = time.process_time() - start, None
    if algorithm == "colgen":
        network = network_of(channels)
        gap = search(Pool(network), MaxEfficiency(network), PEAK).gap
    return result.peak_status.item(), seconds, gap


if __name__ == "__main__":
    print(json.dumps(_solve_one(sys.argv[1], *map(int, sys.argv[2:]))))
