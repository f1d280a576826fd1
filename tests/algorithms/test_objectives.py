"""Weights and fairness, against exhaustive searches and closed forms."""

import numpy as np
import pytest
import xarray as xr
from grid_search import GridSearch
from helpers import SMALL, ibfd_command, run_in_process, study_of
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from random_networks import real_radios, tiny_network
from reference import MODES, user_rates, utility

import ibfd_pipeline as ibfd
from ibfd_pipeline.model.utility import Utility, UtilityKind

OBJECTIVES = ("sum_rate", "proportional_fair", "max_min")


@pytest.mark.parametrize("objective", OBJECTIVES)
@given(st.integers(0, 10**6))
def test_a_tangent_lies_above_the_utility_and_touches_it(objective, seed):
    rng = np.random.default_rng(seed)
    weight = 10 ** rng.uniform(-2, 2, 6) * np.r_[1, rng.random(5) > 0.2]
    own = {"objective": objective, "weight_dl": weight[:3], "weight_ul": weight[3:]}
    function = Utility(UtilityKind[objective.upper()], weight)
    slope, rates = function.tangent(10 ** rng.uniform(-3, 3, 6)), 10 ** rng.uniform(-3, 2, (99, 6))
    assert function(rates[0]) == pytest.approx(utility(own, rates[0]))
    assert (utility(own, rates) <= rates @ slope * (1 + 1e-12)).all()
    touching = function.rates_at(slope, 7) if function.is_fair else rates[0]
    assert utility(own, touching) == pytest.approx(touching @ slope)


@pytest.mark.exhaustive
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("duplex", MODES)
@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(0, 999), st.sampled_from([3, 3000]))
def test_an_exhaustive_search_beats_no_bound_and_colgen_by_little(objective, duplex, seed, steps):
    rng, users = np.random.default_rng(seed), 3 if duplex in ("downlink", "uplink") else 2
    channels, own = tiny_network(seed, duplex, users=users, subchannels=2, binding=seed % 2)
    own |= real_radios(seed, channels) | {"rate_cap": 6} if seed % 3 == 0 else {}
    own |= {"objective": objective, "weight_dl": rng.uniform(0.1, 3, users)}
    own |= {"weight_ul": rng.uniform(0.1, 3, users) * (np.arange(users) != seed % 4)}
    values, powers = GridSearch(channels, own, (1, 1 / 2, 1 / 64)).all_points()
    assume(len(values) and values.max() > 0)
    own |= {"algorithm": "colgen", "deltas": [0.5], "reference_rate": values.max()}
    found = ibfd.solve(channels, **own)
    proven = ibfd.solve(channels, certify=True, certify_steps=steps, **own)
    best, least = (values / powers).max(), powers[values >= values.max() / 2].min()
    assert 0.995 * best <= found.peak_utility_efficiency <= proven.utility_efficiency_bound < np.inf
    assert 0.995 * values.max() <= found.utility_max <= proven.utility_max_bound < np.inf
    assert best <= proven.utility_efficiency_bound
    assert values.max() <= proven.utility_max_bound
    assert proven.power_bound <= min(least, found.power_consumed)
    assert found.power_consumed <= 1.005 * least
    rates = np.concatenate(user_rates(channels, found.isel(delta=0), own))
    assert found.utility.item() == pytest.approx(utility(own, rates))


def test_max_min_on_one_subchannel_is_the_common_sinr_and_is_proven():
    # Three symmetric links: at full power, each has the SINR 10 / (1 + 2 · 2).
    channels, own = ibfd.interference_channel(2 + 8 * np.eye(3))
    own |= {"objective": "max_min", "algorithm": "colgen", "certify": True}
    result = ibfd.solve(channels, deltas=[1], **own)
    assert result.utility_max.item() == pytest.approx(3 * np.log2(3), rel=1e-4)
    assert 3 * np.log2(3) <= result.utility_max_bound < 1.01 * 3 * np.log2(3)
    assert result.fairness_dl.item() == pytest.approx(1)
    assert np.isnan([result.rate_max, result.rate_target[0], result.rate_max_bound]).all()


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_scale_of_the_weights_changes_no_allocation(objective):
    channels, weight = ibfd.draw_channels(0, **SMALL), np.array([1, 2, 0.5])
    own = {"algorithm": "colgen", "objective": objective, "deltas": [0.7]}
    one, large = (
        ibfd.solve(channels, weight_dl=s * weight, weight_ul=s, **own) for s in (1, 2**20)
    )
    factor = 1 if objective == "max_min" else 2**20
    for name in ("peak_utility_efficiency", "utility_max"):
        assert large[name].item() == pytest.approx(factor * one[name].item(), rel=2e-3)
    assert large.power_consumed.item() == pytest.approx(one.power_consumed.item(), rel=2e-3)


def test_jains_index_of_one_user_among_four_is_a_quarter():
    channels = ibfd.draw_channels(0, cells=1, users=4, subchannels=1)
    scores = ibfd.evaluate(
        channels, {"user_dl": [[2]], "user_ul": [[-1]], "power_dl": [[1]], "power_ul": [[0]]}
    )
    assert scores.fairness_dl == 0.25
    assert np.isnan(scores.fairness_ul)


def test_a_flow_that_can_have_no_rate_is_named_and_makes_a_fair_utility_zero():
    channels, own = ibfd.interference_channel(np.diag([1, 0, 3]))
    result = ibfd.solve(channels, algorithm="colgen", objective="max_min", certify=True, **own)
    assert "user 1" in result.message.item()
    assert result.peak_utility == result.utility_max_bound == 0
    assert result.peak_rate_dl[0].item() == pytest.approx(result.peak_rate_dl[2].item(), rel=1e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"objective": "max_min"}, "objective: mm does not serve max_min"),
        ({"weight_ul": 2, "algorithm": "min_power"}, "weight_ul: min_power does not serve weights"),
        ({"objective": "proportional fair", "algorithm": "wmmse"}, "objective: wmmse does not"),
        ({"weight_dl": -1}, "weight_dl: -1 is out of range"),
        ({"weight_dl": 0, "duplex": "downlink"}, "weight_dl: no flow has a weight above 0"),
    ],
)
def test_an_objective_that_cannot_be_served_is_refused_before_any_job(given, message):
    with pytest.raises(ibfd.InputError, match=message):
        study_of(settings=given)


@pytest.mark.end_to_end
def test_objectives_are_swept_and_verified_beside_bundles_with_their_names(folder):
    sweep = {"objective": ["sum_rate", "max_min"], "utility": {"a": {}, "b": {"si_db": -110}}}
    study = {"settings": SMALL | {"algorithm": "colgen", "deltas": [0.5]}, "sweep": sweep}
    old = {"settings": SMALL | {"deltas": []}, "sweep": {"objective": {"x": {}, "y": {"users": 2}}}}
    files = run_in_process({"seeds": 1, "studies": {"new": study, "old": old}})
    for path in files.values():
        ibfd_command("verify", str(path))
    results = xr.load_dataset(files["new"])
    np.testing.assert_allclose(results.utility_, results.utility_target, rtol=1e-3)
    assert (results.peak_fairness_dl[1] > results.peak_fairness_dl[0]).all()


@pytest.mark.parametrize("objective", ["max_min", "proportional_fair"])
@pytest.mark.parametrize("rate_min", [0, 1])
def test_fairness_under_outage_serves_whom_it_can_and_counts_the_others(objective, rate_min):
    # Three resource blocks of one direction carry both flows of one user, and no more.
    channels = ibfd.draw_channels(0, cells=1, users=3, subchannels=3, duplex="flexible")
    rates = {"rate_min_dl": rate_min, "rate_min_ul": rate_min}
    result = ibfd.solve(
        channels, algorithm="colgen", objective=objective, allow_outage=True, deltas=[], **rates
    )
    assert ((result.peak_rate_dl > 0) & (result.peak_rate_ul > 0)).sum() == 1
    assert result.peak_user_outage_share == pytest.approx(2 / 3)
    assert "Not all could be served" in result.message.item()


def test_a_fair_objective_that_finds_nothing_names_a_user():
    channels = ibfd.draw_channels(0, cells=2, users=4, subchannels=3, rate_min_dl=0, rate_min_ul=0)
    result = ibfd.solve(channels, algorithm="colgen", objective="max_min", duplex="half", deltas=[])
    assert result.peak_status == "not_found"
    assert result.message.item().startswith("Nothing feasible was found: user ")
