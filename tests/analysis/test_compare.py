import numpy as np
import pytest
import xarray as xr
from scipy import stats

import ibfd_pipeline as ibfd

RNG = np.random.default_rng(0)
DIMS = ("algorithm", "si_db", "seed")
BASE = RNG.uniform(100, 300, (2, 40))
PEAK = np.array([BASE, BASE * RNG.normal(1.02, 0.01, BASE.shape)])
PEAK[1, :, :5] = np.nan
STUDY = xr.Dataset(
    {"peak_energy_efficiency": (DIMS, PEAK)},
    {"algorithm": ["a", "b"], "si_db": [-110.0, -70.0], "seed": range(40)},
)


def test_a_gain_is_over_the_same_seeds_at_the_same_other_labels(tmp_path):
    STUDY.to_netcdf(tmp_path / "a.nc")
    found = ibfd.compare(tmp_path / "a.nc", "peak_energy_efficiency", against={"algorithm": "a"})
    assert set(found) == {"gain", "gain_low", "gain_high", "paired_seeds"}
    assert (found.gain.sel(algorithm="a") == 0).all()
    lead, (old, new) = found.sel(algorithm="b", si_db=-70), PEAK[:, 1, 5:]
    assert (lead.gain, lead.paired_seeds) == pytest.approx((new.mean() / old.mean() - 1, 35))
    interval = stats.bootstrap(
        (new, old), lambda a, b, axis: a.mean(axis) / b.mean(axis) - 1, paired=True, rng=0
    ).confidence_interval
    assert (lead.gain_low, lead.gain_high) == pytest.approx(tuple(interval), abs=4e-4)


def test_the_outage_of_both_sides_is_over_the_paired_seeds():
    outage = RNG.uniform(size=PEAK.shape)
    study = STUDY.assign(peak_user_outage_share=(DIMS, outage))
    found = ibfd.compare(study, "peak_energy_efficiency", {"algorithm": "a"}).sel(algorithm="b")
    assert found.user_outage_share.values == pytest.approx(outage[1, :, 5:].mean(1))
    assert found.against_user_outage_share.values == pytest.approx(outage[0, :, 5:].mean(1))


@pytest.mark.parametrize(
    ("variable", "against", "message"),
    [
        ("peak_efficiency", {"algorithm": "a"}, "Did you mean peak_energy_efficiency"),
        ("peak_energy_efficiency", {"algoritm": "a"}, "Did you mean algorithm"),
        ("peak_energy_efficiency", {"si_db": -90}, "Its labels are -110.0, -70.0"),
        ("peak_energy_efficiency", "a", "against: needs labels"),
    ],
)
def test_a_wrong_comparison_is_refused_with_its_fix(variable, against, message):
    with pytest.raises(ibfd.InputError, match=message):
        ibfd.compare(STUDY, variable, against)
