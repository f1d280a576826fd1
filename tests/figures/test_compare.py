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


def test_solves_that_the_clock_cut_are_counted_on_each_side():
    stops = np.full(PEAK.shape, "", dtype=object)
    stops[0, 0, :4], stops[1, 0, :10], stops[1, 1] = "time_limit_s", "time_limit_s", "duality_gap"
    study = STUDY.assign(stopped_by=(DIMS, stops))
    found = ibfd.compare(study, "peak_energy_efficiency", {"algorithm": "a"}).sel(algorithm="b")
    assert found.cut_share.values.tolist() == [0.25, 0]
    assert found.against_cut_share.values.tolist() == [0.1, 0]


def test_a_share_that_was_never_seen_is_not_ruled_out():
    outage = np.zeros(PEAK.shape)
    outage[0, :, :2] = 0.25
    study = STUDY.assign(peak_user_outage_share=(DIMS, outage))
    found = ibfd.compare(study, "peak_user_outage_share", {"algorithm": "a"}).sel(si_db=-70)
    assert found.gain.values.tolist() == found.gain_low.values.tolist() == [0, -1]
    assert found.gain_high[0] == 0 and found.gain_high[1] > 0


def test_a_gain_along_the_front_needs_equal_targets():
    delta = xr.DataArray([0.5, 1], {"delta": [0.5, 1]})
    peak = STUDY.peak_energy_efficiency
    equal = xr.Dataset({"energy_efficiency": peak * delta, "utility_target": 0 * peak + 80 * delta})
    own = equal.assign(utility_target=peak * delta, mine=equal.energy_efficiency)
    found = ibfd.compare(equal, "energy_efficiency", {"algorithm": "a"}).sel(algorithm="b")
    assert found.gain.values == pytest.approx(0.02, abs=0.005)
    assert ibfd.compare(own, "energy_efficiency", {"delta": 0.5}).gain.sel(delta=1).values == (
        pytest.approx(1)
    )
    for study, variable in (
        (own, "energy_efficiency"),
        (own, "mine"),
        (own.sel(delta=0.5), "energy_efficiency"),
        (own.drop_vars("utility_target"), "energy_efficiency"),
    ):
        with pytest.raises(
            ibfd.InputError, match=r"reference_rate|utility_target: the study lacks"
        ):
            ibfd.compare(study, variable, {"algorithm": "a"})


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
