"""python -m benchmarks [PART ...]: times are CPU seconds."""

import argparse
import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

from benchmarks import (  # noqa: E402
    algorithms,
    arrays,
    fairness,
    frames,
    gaps,
    library,
    links,
    memory,
    objectives,
    operators,
    proofs,
    regimes,
    size,
    studies,
    two_way_start,
)
from ibfd_pipeline.study.jobs.kernels import compile_kernels  # noqa: E402

PARTS = {
    "algorithms": algorithms.side_by_side,
    "orderings": algorithms.orderings,
    "gaps": gaps.measure,
    "regimes": regimes.measure,
    "objectives": objectives.measure,
    "fairness": fairness.measure,
    "operators": operators.measure,
    "frames": frames.measure,
    "proofs": proofs.measure,
    "devices": proofs.devices,
    "links": links.beside_peers,
    "link_growth": links.growth,
    "link_proofs": links.proofs,
    "arrays": arrays.size,
    "array_proofs": arrays.proofs,
    "threads": proofs.threads,
    "library": library.table,
    "learning": library.learning,
    "size": size.measure,
    "memory": memory.measure,
    "studies": studies.measure,
    "two_way_start": two_way_start.measure,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default all")
parts = parser.parse_args().parts or list(PARTS)
if unknown := set(parts) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")
compile_kernels("bounds")
for part in parts:
    print(f"\n## {part}\n", flush=True)
    PARTS[part]()
