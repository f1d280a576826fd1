import numpy as np
import pytest
import xarray as xr
from helpers import study_of, write_made_up

SEEDS, USERS = 6, 3


@pytest.fixture
def made_up(tmp_path):
    """Makes a study of random numbers, as a dataset. `mm` has no allocation on seed 0."""
    rng = np.random.default_rng(0)

    def values(s):
        lost = np.where((np.arange(SEEDS) == 0) & (s.algorithm == "mm"), np.nan, 1)
        status = np.where(np.isnan(lost), "not_found", "solved")
        variables = {"cpu_seconds": (("seed",), rng.uniform(1, 9, SEEDS))}
        for prefix, dims in (("peak_", ("seed",)), ("", ("seed", "delta"))):
            solved = np.outer(lost, np.ones(len(s.deltas))) if "delta" in dims else lost
            states = np.broadcast_to(status, solved.T.shape).T
            rates = rng.uniform(1, 9, (*solved.shape, USERS)) * solved[..., None]
            variables[f"{prefix}status"] = dims, states
            variables[f"{prefix}rate_dl"] = (*dims, "user"), rates
            for name in ("energy_efficiency", "utility_efficiency", "spectral_efficiency"):
                variables[prefix + name] = dims, rng.uniform(100, 200, solved.shape) * solved
            outage = s.csi_error * rng.uniform(size=solved.shape) * solved
            variables[f"{prefix}user_outage_share"] = dims, outage
        variables["distinct_points"] = ("seed",), np.full(SEEDS, 3)
        highest = 100 if s.algorithm == "mm" else 125
        reference = highest if s.reference_rate == "rate_max" else s.reference_rate
        variables["utility_target"] = ("seed", "delta"), np.outer(lost, s.deltas) * reference
        variables["stopped_by"] = ("seed",), np.full(SEEDS, "", dtype=object)
        variables["peak_delta"] = ("seed",), 0.8 * lost
        return variables

    def make(sweep=None, **settings):
        sweep = sweep or {"si_db": [-110, -90, -70], "algorithm": ["mm", "colgen"]}
        study = study_of(seeds=SEEDS, settings={"deltas": [0.5, 1]} | settings, sweep=sweep)
        dataset = xr.load_dataset(write_made_up(tmp_path / "made_up.nc", study, values))
        texts = dataset[["status", "peak_status", "stopped_by"]].astype(object)
        return dataset.assign(texts).assign_coords(user=range(USERS))

    return make
