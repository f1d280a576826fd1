import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from ibfd_pipeline.analysis import statistics
from ibfd_pipeline.analysis.claims.table import check_claims
from ibfd_pipeline.settings import encode_settings, parse_settings

RNG = np.random.default_rng(0)
NETWORKS = RNG.uniform(100, 200, 40)
HALF_WINS = "At the peak, half duplex wins at -50 dB"


def test_the_interval_of_a_mean_is_students():
    estimate = statistics.mean(np.r_[NETWORKS, np.nan])
    expected = stats.ttest_1samp(NETWORKS, 0).confidence_interval()
    assert (estimate.low, estimate.high, estimate.seeds) == pytest.approx((*expected, 40))


def test_the_interval_of_a_gain_agrees_with_a_paired_bootstrap():
    new = NETWORKS * RNG.normal(1.2, 0.1, 40)
    estimate = statistics.gain(new, NETWORKS)
    expected = stats.bootstrap(
        (new, NETWORKS), lambda a, b, axis: a.mean(axis) / b.mean(axis) - 1, paired=True, rng=0
    ).confidence_interval
    assert (estimate.low, estimate.high) == pytest.approx(tuple(expected), abs=0.004)


def test_outages_do_not_bias_a_paired_gain():
    # One side loses its poorest networks, which would lift its plain mean.
    survivors = np.where(NETWORKS > 150, 1.1 * NETWORKS, np.nan)
    estimate = statistics.gain(survivors, NETWORKS)
    assert (estimate.value, estimate.seeds) == pytest.approx((0.1, (NETWORKS > 150).sum()))
    assert statistics.outage_share(np.array(["solved", "not_found", "infeasible", "failed"])) == 0.5


def made_up(path, full, half, **changes):
    points = [parse_settings({"si_db": -50, "duplex": mode} | changes) for mode in ("full", "half")]
    variables = {
        "peak_energy_efficiency": (("duplex", "seed"), [full, half]),
        "settings": ("duplex", [encode_settings(point) for point in points]),
    }
    coords = {"duplex": ["full", "half"], "seed": range(len(full))}
    xr.Dataset(variables, coords, {"sweep": json.dumps(["duplex"]), "study": "x"}).to_netcdf(path)
    return check_claims([path]).set_index("claim")


@pytest.mark.parametrize(
    ("factor", "seeds", "verdict"),
    [
        (0.9, 40, "holds"),
        (1.1, 40, "does not hold"),
        (1 + 0.1 * (-1) ** np.arange(40), 40, "too few seeds to say"),
        (0.9, 2, "too few seeds to say"),
    ],
)
def test_each_kind_of_verdict(tmp_path, factor, seeds, verdict):
    claims = made_up(tmp_path / "x.nc", (factor * NETWORKS)[:seeds], NETWORKS[:seeds])
    assert claims.verdict.to_dict() == {HALF_WINS: verdict}


def test_a_claim_counts_the_seeds_that_it_lost(tmp_path):
    row = made_up(tmp_path / "x.nc", np.r_[np.nan, 0.9 * NETWORKS[1:]], NETWORKS).loc[HALF_WINS]
    assert (row.ours, row.paired_seeds, row.seeds) == pytest.approx((-0.1, 39, 40))


def test_no_claim_is_checked_away_from_the_papers_settings(tmp_path):
    assert made_up(tmp_path / "x.nc", NETWORKS, NETWORKS, noise_dbm=-100).empty
