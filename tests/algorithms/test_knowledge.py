"""Plans on estimated gains and assumed settings, scored on the truth; and users in outage."""

import numpy as np
import pytest
import xarray as xr
from helpers import SMALL, ibfd_command, run_in_process
from reference import user_rates
from scipy import stats

import ibfd_pipeline as ibfd

ALLOCATION = ("user_dl", "user_ul", "power_dl", "power_ul")


def given_to_algorithm(channels, **settings):
    problems = []
    ibfd.solve(channels, algorithm=lambda problem: problems.append(problem) or (), **settings)
    return problems[0]


def downlinks(gain):
    """One cell, with `gain` [user, subchannel] in units that give an SNR of 1 for each mW."""
    return xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), np.array([gain]) * 1e-12)})


def sent(users, watts):
    idle = {"user_ul": [[-1] * len(users)], "power_ul": [[0] * len(users)]}
    return idle | {"user_dl": [users], "power_dl": [watts]}


@pytest.mark.parametrize("error", [0.05, 0.5])
def test_an_estimate_is_a_noncentral_chi_squared_around_the_truth(error):
    channels = ibfd.draw_channels(0, subchannels=200)
    true = channels.gain_ul.values
    mean = true.mean(axis=2, keepdims=True)
    known = given_to_algorithm(channels, csi_error=error).channels.gain_ul.values
    variance = error * (1 - error) * mean / 2
    level = stats.ncx2.cdf((known - error * mean) / variance, 2, (1 - error) ** 2 * true / variance)
    assert stats.kstest(level.ravel(), "uniform").pvalue > 0.01
    assert abs(np.corrcoef(level[..., 1:].ravel(), level[..., :-1].ravel())[0, 1]) < 0.04


def test_links_that_share_a_fade_share_their_estimate_and_nothing_leads_to_the_truth():
    channels = ibfd.draw_channels(0, subchannels=8).isel(subchannel=np.repeat(range(8), 2))
    channels["gain_ul"] = channels.gain_dl
    known = given_to_algorithm(channels, csi_error=0.3, cross_link_csi_error=0).channels
    assert np.array_equal(known.gain_dl, known.gain_ul)
    assert np.array_equal(known.gain_dl[..., ::2], known.gain_dl[..., 1::2])
    assert not (known.gain_dl.values == channels.gain_dl.values).any()
    assert np.array_equal(known.gain_user_user, channels.gain_user_user)
    assert "seed" not in known.attrs


def test_an_assumed_si_db_hides_the_true_one_of_every_node():
    problem = given_to_algorithm(ibfd.draw_channels(0), si_bs_db=-80, assumed={"si_db": -110})
    told = problem.settings
    assert (told.si_db, told.si_bs_db, told.assumed) == (-110, None, {})


def test_points_are_chosen_on_the_plan_and_scored_on_the_truth():
    # Believed, 1 mW gives 4 bit/s/Hz and is the most efficient. In truth it gives 1, and 1 W wins.
    def two(problem):
        yield from (sent([0], [1e-3]), sent([0], [1.0]))

    truth = {"duplex": "downlink", "rate_min_dl": 2, "deltas": [0.2]}
    truth |= {"bs_amplifier_efficiency": 0.2, "bs_circuit_power_w": 0.9}
    assumed = {"noise_dbm": -120 - 10 * np.log10(15)}
    result = ibfd.solve(downlinks([[1]]), algorithm=two, assumed=assumed, **truth)
    assert result.peak_power_dl.item() == 1e-3
    assert result.peak_planned_sum_rate.item() == pytest.approx(4)
    assert result.peak_sum_rate.item() == pytest.approx(1)
    assert result.rate_max.item() == pytest.approx(np.log2(15001))
    assert (result.status.item(), result.user_outage_share.item()) == ("solved", 1)


def test_a_margin_on_the_minimum_rates_lowers_the_outage():
    channels, settings = ibfd.draw_channels(2), {"csi_error": 0.02, "deltas": [0]}
    plain = ibfd.solve(channels, **settings).isel(delta=0)
    careful = ibfd.solve(channels, assumed={"rate_min_dl": 8, "rate_min_ul": 6}, **settings)
    down, up = user_rates(channels, plain, {})
    assert plain.user_outage_share == np.mean((down < 4 - 4e-6) | (up < 2 - 2e-6)) > 0.3
    assert careful.user_outage_share.item() < plain.user_outage_share / 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"assumed": {"bs_power_max_dbm": 40}}, "assumed: bs_power_max_dbm cannot be assumed"),
        ({"assumed": {"si_db": 70}}, "assumed: si_db: 70 is above 0 dB"),
        ({"assumed": {"rate_min_dl": [1, 2]}}, "assumed: rate_min_dl: lists 2 values"),
        ({"csi_error": 0.1, "certify": True}, "certify: cannot be combined"),
        ({"csi_error": 1.5}, "csi_error: 1.5 is out of range"),
    ],
)
def test_impossible_knowledge_is_refused_with_its_key(settings, message):
    with pytest.raises(ibfd.InputError, match=f"^{message}"):
        ibfd.solve(ibfd.draw_channels(0), **settings)


def test_estimates_are_refused_where_the_mean_would_give_the_truth_away():
    flat = ibfd.draw_channels(0).isel(subchannel=[0, 1, 2] * 4).drop_attrs()
    with pytest.raises(ibfd.InputError, match=r"^csi_error: needs 4 independent fades .* not 3"):
        ibfd.solve(flat, csi_error=0.1)


@pytest.mark.end_to_end
def test_a_study_sweeps_assumptions_and_verify_checks_both_sets_of_scores(folder):
    sweep = {"assumed.si_db": [-110, -80], "csi_error": [0, 0.1]}
    study = {"settings": SMALL | {"si_db": -90, "deltas": [0.5]}, "sweep": sweep}
    path = run_in_process({"seeds": 1, "studies": {"a": study}})["a"]
    ibfd_command("verify", str(path))
    results = xr.load_dataset(path)
    lost = (results.peak_planned_sum_rate - results.peak_sum_rate).sel(csi_error=0, seed=0)
    assert lost[0] > 0 >= lost[1]
    for name in ("peak_planned_sum_rate", "peak_sum_rate"):
        results.assign({name: results[name] * 1.001}).to_netcdf(edited := folder / f"{name}.nc")
        assert f"{name[5:]} is stored as" in ibfd_command("verify", str(edited), status=1)


@pytest.mark.parametrize(("rate_min", "status"), [(4.999, "solved"), (5.001, "infeasible")])
def test_coverage_ends_where_capped_water_filling_does(rate_min, status):
    # The cap takes 1 mW on the first subchannel. The other 3 mW give 2 bit/s/Hz on the second.
    settings = {"duplex": "downlink", "rate_cap": 3, "bs_power_max_dbm": 10 * np.log10(4)}
    channels = downlinks([[0, 0, 0], [7, 1, 0.01]])
    result = ibfd.solve(channels, algorithm="colgen", rate_min_dl=[0, rate_min], **settings)
    assert result.peak_status == status
    assert ("user 1" in result.message.item()) == (status == "infeasible")


@pytest.mark.parametrize("algorithm", ["mm", "colgen", "augmented_lagrangian"])
def test_a_user_without_coverage_is_left_out_and_the_rest_is_solved_and_proven(algorithm):
    settings = {"algorithm": algorithm, "duplex": "downlink", "deltas": [], "certify": True}
    whole = ibfd.solve(downlinks([[1, 2], [1e-4, 0]]), allow_outage=True, **settings)
    rest = ibfd.solve(downlinks([[1, 2]]), user_circuit_power_w=0.2, **settings)
    assert whole.peak_user_outage_share == 0.5
    assert "user 1" in whole.message.item()
    for name in ("peak_energy_efficiency", "energy_efficiency_bound"):
        assert whole[name].item() == pytest.approx(rest[name].item(), rel=2e-3)


@pytest.mark.parametrize("algorithm", ["mm", "colgen", "augmented_lagrangian"])
def test_where_not_all_fit_the_fewest_are_left_short_and_no_gap_is_shown(algorithm):
    settings = {"algorithm": algorithm, "duplex": "downlink", "deltas": [1], "certify": True}
    result = ibfd.solve(downlinks([[1, 2], [2, 1], [1, 1]]), allow_outage=True, **settings)
    assert result.peak_user_outage_share.item() == pytest.approx(1 / 3)
    assert "fell short" in result.message.item()
    assert np.isnan([result.energy_efficiency_bound, result.power_bound[0]]).all()


def test_only_the_candidates_with_the_fewest_users_short_compete():
    def three(problem):
        yield sent([0, 0], [0.01, 0.01])  # Efficient, but two users get nothing.
        yield sent([0, 1], [0.7, 0.7])
        yield sent([0, 1], [9, 9])  # Over the budget, which no outage excuses.

    settings = {"duplex": "downlink", "rate_min_dl": 1, "allow_outage": True}
    with pytest.warns(UserWarning, match="Refused 1 .* C1"):
        result = ibfd.solve(downlinks([[1e3, 1e3], [1, 1], [1, 1]]), algorithm=three, **settings)
    assert result.peak_user_dl.values.tolist() == [[0, 1]]


def test_a_point_that_serves_a_freed_user_is_held_against_no_bound_on_the_sum_rate():
    def both(problem):
        yield sent([0, 1], [0.1, 0.1])

    settings = {"duplex": "downlink", "rate_min_dl": [1, 99], "allow_outage": True, "certify": True}
    result = ibfd.solve(downlinks([[1, 1], [1e6, 1e6]]), algorithm=both, **settings)
    assert result.peak_utility_efficiency <= result.utility_efficiency_bound
    assert result.peak_energy_efficiency > result.utility_efficiency_bound
    assert np.isnan([result.energy_efficiency_bound, result.rate_max_bound]).all()


@pytest.mark.parametrize("objective", ["proportional_fair", "max_min"])
def test_a_fair_objective_serves_as_many_users_as_it_has_blocks_for(objective):
    settings = {"algorithm": "colgen", "duplex": "downlink", "deltas": [], "allow_outage": True}
    result = ibfd.solve(downlinks([[1, 2], [2, 1], [1, 1]]), objective=objective, **settings)
    assert result.peak_user_dl.values.tolist() == [[1, 0]]
    assert result.peak_user_outage_share.item() == pytest.approx(1 / 3)


def test_the_strongest_cell_is_the_one_that_seemed_so():
    channels, settings = ibfd.draw_channels(0, users=60, subchannels=4), {"csi_error": 0.5}
    known = given_to_algorithm(channels, **settings).channels
    true, seeming = ((c.gain_dl + c.gain_ul).values.mean(2).argmax(0) for c in (channels, known))
    user = np.flatnonzero(true != seeming)[0]
    served = np.full((3, 4), -1)
    served[seeming[user]] = user
    point = {"user_dl": served, "user_ul": served, "power_dl": 0.1 * (served >= 0), "power_ul": 0}
    assert not ibfd.evaluate(
        channels, point, association="strongest", **settings
    ).violation_c7.any()
    assert ibfd.evaluate(channels, point, association="strongest").violation_c7[user] == 1


@pytest.mark.end_to_end
def test_the_commands_show_the_outage_and_call_no_utility_an_efficiency(folder):
    changes = SMALL | {"algorithm": "colgen", "deltas": [], "certify": True, "weight_dl": 0.1}
    changes |= {"rate_min_dl": [4, 4, 4000], "allow_outage": True}
    shown = ibfd_command(
        "solve", "--output=a.nc", *(f"--set={key}={value}" for key, value in changes.items())
    )
    assert "Outage" in shown and "0.333333" in shown
    assert "of utility per W" in shown
    assert "In 1, users miss a minimum rate" in ibfd_command("verify", "a.nc")
