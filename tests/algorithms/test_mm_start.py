import numpy as np
import pytest
import xarray as xr
from reference import user_rates
from scipy.optimize import linear_sum_assignment

import ibfd_pipeline as ibfd
from benchmarks.direct import network_of
from ibfd_pipeline.algorithms.mm.starts.local_search.trials import Trials
from ibfd_pipeline.model.allocation_input import ALLOCATION


def planted(seed, users, subchannels, watts):
    """Channels, and an allocation that fills every block; each cell's flows take turns."""
    channels = ibfd.draw_channels(
        seed, users=users, subchannels=subchannels, user_layout="per_cell"
    )
    strength = np.log(channels.gain_dl.mean("subchannel").transpose("bs", "user").values)
    serving = linear_sum_assignment(strength.repeat(users // 3, axis=0).T, maximize=True)[1]
    rng, user = np.random.default_rng(seed), np.full((2, 3, subchannels), -1)
    for cell in range(3):
        members = np.flatnonzero(serving // (users // 3) == cell)
        direction, member = np.divmod(
            rng.permutation(subchannels) % (2 * len(members)), len(members)
        )
        user[direction, cell, np.arange(subchannels)] = members[member]
    power = watts * (user >= 0)
    return channels, {
        "user_dl": user[0],
        "user_ul": user[1],
        "power_dl": power[0],
        "power_ul": power[1],
    }


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("users", "subchannels"), [(18, 12), (12, 24)], ids=["crowded", "loaded"])
def test_the_peak_is_no_worse_than_a_planted_allocation(seed, users, subchannels):
    channels, allocation = planted(seed, users, subchannels, watts=0.002)
    down, up = user_rates(channels, allocation, {})
    settings = {"rate_min_dl": (0.99 * down).tolist(), "rate_min_ul": (0.99 * up).tolist()}
    known = ibfd.evaluate(channels, allocation, **settings)
    result = ibfd.solve(channels, deltas=[], **settings)
    assert known.feasible and result.peak_status == "solved"
    assert result.peak_energy_efficiency >= known.energy_efficiency
    found = user_rates(channels, {name: result["peak_" + name] for name in ALLOCATION}, {})
    assert (np.array(found) >= 0.9899 * np.array([down, up])).all()


def test_the_searched_start_mends_what_the_plain_start_loses():
    def peaks(**settings):
        loads = ({"users": 24, "subchannels": 16}, {"rate_min_dl": 30, "rate_min_ul": 15})
        results = (
            ibfd.solve(ibfd.draw_channels(100, **load), deltas=[], **settings) for load in loads
        )
        return [result.peak_energy_efficiency for result in results]

    crowded, loaded = peaks()
    plain_crowded, plain_loaded = peaks(searched_start=False)
    assert np.isnan(plain_crowded) and crowded > 0
    assert loaded > 1.5 * plain_loaded


def test_on_a_crowded_network_the_peak_stays_near_colgens():
    load = {"users": 24, "subchannels": 16}
    channels = ibfd.draw_channels(100, **load)
    ours, best = (ibfd.solve(channels, algorithm=a, deltas=[], **load) for a in ("mm", "colgen"))
    assert ours.peak_energy_efficiency >= 0.88 * best.peak_energy_efficiency


def test_blocks_are_shared_out_as_in_the_closed_form():
    # On equal subchannels without interference, n blocks carry R at n·(2^(R/n) - 1)/gain watts.
    gain, need, blocks = np.array([1e6, 1e4, 1e3]), np.array([45, 40, 25]), 12
    channels = xr.Dataset(
        {"gain_dl": (("bs", "user", "subchannel"), np.tile(gain[:, None], (1, 1, blocks)) * 1e-15)}
    )
    n = np.array([split for split in np.ndindex(11, 11, 11) if sum(split) == blocks - 3]) + 1
    watts = (n * (2 ** (need / n) - 1) / gain).sum(axis=1).min()
    result = ibfd.solve(channels, deltas=[], duplex="downlink", rate_min_dl=need.tolist())
    assert result.peak_energy_efficiency >= 0.999 * need.sum() / (watts / 0.38 + 1.3)


def test_the_rates_of_trials_follow_the_papers_equations():
    channels, allocation = planted(0, users=6, subchannels=4, watts=0.01)
    allocation["user_ul"][0] = allocation["user_dl"][0] = np.maximum(
        allocation["user_dl"][0], allocation["user_ul"][0]
    )
    allocation["power_ul"][0] = allocation["power_dl"][0] = 0.02
    user, power = (np.r_[allocation[f"{x}_dl"], allocation[f"{x}_ul"]] for x in ("user", "power"))
    trials = Trials(network_of(channels), np.arange(4), user, price=np.ones(9))
    by_flow = np.bincount(trials.flow.ravel(), trials.rate(power).ravel(), 12)
    np.testing.assert_allclose(by_flow, np.ravel(user_rates(channels, allocation, {})), atol=1e-9)


def test_no_local_search_runs_where_minimum_rates_hardly_bind():
    result = ibfd.solve(ibfd.draw_channels(0), deltas=[])
    assert result.peak_status == "solved" and result.start_was_searched == 0


@pytest.mark.parametrize(
    ("need", "status", "words"),
    [(25, "not_found", "user 1 fell short"), (1000, "infeasible", "user 1 would miss")],
    ids=["two users compete", "out of reach"],
)
def test_an_outage_names_the_user_who_fell_short(need, status, words):
    # A block carries 20 bit/s/Hz at most for user 1, which so needs both; user 0 needs one too.
    gain = np.array([[[1e-6, 1e-6], [1e-9, 1e-9], [1e-6, 1e-6]]])
    channels = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), gain)})
    result = ibfd.solve(channels, duplex="downlink", rate_min_dl=[1, need, 0])
    assert result.peak_status == status
    assert words in result.message.item()


@pytest.mark.parametrize("duplex", ["downlink", "uplink"])
def test_under_a_cap_no_cell_stays_idle_though_another_is_stronger_for_all(duplex):
    # Each cell can give its user the cap on every subchannel, at next to no power.
    gain = np.array([[1e-7, 2e-10], [1e-11, 1e-10]])[..., None] * np.ones(4)
    dims = ("bs", "user", "subchannel")
    channels = xr.Dataset({"gain_dl": (dims, gain), "gain_ul": (dims, gain)})
    result = ibfd.solve(channels, duplex=duplex, rate_cap=2, deltas=[])
    assert result.peak_sum_rate == pytest.approx(2 * 4 * 2, rel=1e-3)


def test_the_local_search_can_be_left_out_and_a_result_says_whether_it_ran():
    channels = ibfd.draw_channels(0, cells=2, users=4, subchannels=8, deltas=[])
    loaded = {"rate_min_dl": 18, "rate_min_ul": 9}
    searched, plain = (ibfd.solve(channels, searched_start=on, **loaded) for on in (True, False))
    assert (searched.start_was_searched, plain.start_was_searched) == (1, 0)
    assert searched.peak_energy_efficiency > 1.05 * plain.peak_energy_efficiency
    assert ibfd.solve(channels, rate_min_dl=0, rate_min_ul=0).start_was_searched == 0
    assert ibfd.solve(channels, algorithm="wmmse", allow_outage=True).start_was_searched.isnull()
