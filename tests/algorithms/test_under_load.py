"""`colgen` where the minimum rates bind, so that the master is far from integral."""

import numpy as np
import pytest
import xarray as xr
from reference import MODES, block_choices, user_rates, watts

import ibfd_pipeline as ibfd
from benchmarks.direct import network_of
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import MinPower
from ibfd_pipeline.optimise.decomposition.extra_blocks import with_extra_blocks
from ibfd_pipeline.optimise.power_control.multipliers import best_powers

GAINS = ["gain_dl", "gain_ul", "gain_user_user", "gain_bs_bs"]


def planted(seed):
    """A random allocation, and settings under which it meets the minimum rates by just 1%."""
    rng = np.random.default_rng(seed)
    cells, users, subchannels = rng.integers(1, 4), rng.integers(2, 7), rng.integers(2, 9)
    channels = ibfd.draw_channels(seed, cells=cells, users=users, subchannels=subchannels)
    channels = channels[GAINS].drop_attrs() * 10 ** rng.uniform(-5, 1)
    settings = {
        "duplex": MODES[seed % len(MODES)],
        "si_db": rng.uniform(-130, -70),
        "bs_power_max_dbm": rng.uniform(-10, 45),
        "user_power_max_dbm": rng.uniform(-10, 30),
    }
    serving = rng.integers(cells, size=users)
    user = np.empty((2, cells, subchannels), int)
    for b, k in np.ndindex(cells, subchannels):
        choices = block_choices(settings["duplex"], np.flatnonzero(serving == b), k, subchannels)
        user[:, b, k] = choices[rng.integers(len(choices))]
    budgets = watts(np.array([settings[f"{node}_power_max_dbm"] for node in ("bs", "user")]))
    power = (
        budgets[:, None, None] / subchannels * 10 ** rng.uniform(-3, 0, user.shape) * (user >= 0)
    )
    allocation = {
        "user_dl": user[0],
        "user_ul": user[1],
        "power_dl": power[0],
        "power_ul": power[1],
    }
    down, up = user_rates(channels, allocation, settings)
    settings |= {"rate_min_dl": 0.99 * down, "rate_min_ul": 0.99 * up}
    return channels, settings, allocation


@pytest.mark.filterwarnings("ignore::ibfd_pipeline.errors.InputWarning")
def test_a_planted_allocation_is_matched_in_98_of_100_networks():
    missed = []
    for seed in range(100):
        channels, settings, allocation = planted(seed)
        known = ibfd.evaluate(channels, allocation, **settings)
        assert known.feasible
        found = ibfd.solve(channels, algorithm="colgen", deltas=[], **settings)
        is_matched = found.peak_energy_efficiency >= known.energy_efficiency * (1 - 1e-6)
        if not (is_matched and found.rate_max >= known.sum_rate * (1 - 1e-6)):
            missed.append(seed)
    assert len(missed) <= 2, missed


def test_under_load_better_cancellation_never_costs_and_a_solve_repeats_exactly():
    channels = ibfd.draw_channels(11, subchannels=16)
    settings = {"algorithm": "colgen", "deltas": [], "rate_min_dl": 15, "rate_min_ul": 7}
    worse, better, again = (ibfd.solve(channels, si_db=si, **settings) for si in (-70, -80, -80))
    assert better.peak_energy_efficiency >= 0.98 * worse.peak_energy_efficiency
    assert better.rate_max >= 0.98 * worse.rate_max
    assert better.drop_vars("cpu_seconds").equals(again.drop_vars("cpu_seconds"))


def test_a_tiny_minimum_rate_costs_next_to_nothing():
    channels = ibfd.draw_channels(4, subchannels=16)
    tiny, none = (
        ibfd.solve(channels, algorithm="colgen", deltas=[], rate_min_dl=r, rate_min_ul=r).rate_max
        for r in (1e-6, 0)
    )
    assert tiny >= 0.98 * none


def test_a_result_far_below_its_master_or_its_bound_says_so():
    # The weak user needs a little more than one subchannel gives. The master adds a fraction of a
    # second one, where an allocation must take all of it from the strong user.
    gain = np.array([1e-9, 1e-14])[None, :, None] * np.ones(3)
    channels = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), gain)})
    settings = {"algorithm": "colgen", "duplex": "downlink", "deltas": [], "rate_min_dl": [0, 4.3]}
    result = ibfd.solve(channels, **settings)
    assert "the highest rate by up to" in result.message.item()
    assert "certify" in result.message.item()
    result = ibfd.solve(channels, certify=True, **settings)
    gap = result.energy_efficiency_bound.item() / result.peak_energy_efficiency.item() - 1
    assert result.message.item().startswith(f"The bound on the peak efficiency is {gap:.1%} above")
    assert result.stopped_by == "duality_gap"


@pytest.mark.parametrize("algorithm", ["colgen", "min_power", "augmented_lagrangian"])
def test_where_nothing_is_found_the_users_who_fell_short_are_named(algorithm):
    # Users 0 and 1 hear the same single subchannel, and user 2 has its own.
    gain = np.array([[[1, 0], [1, 0], [0, 1]]]) * 1e-10
    channels = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), gain)})
    result = ibfd.solve(channels, algorithm=algorithm, duplex="downlink")
    assert result.peak_status == "not_found"
    assert any(f"user {n}" in result.message.item() for n in (0, 1))
    assert "user 2" not in result.message.item()


def test_a_flow_gets_one_more_block_where_that_saves_power():
    # On equal subchannels, n blocks carry R at n·(2^(R/n) - 1)/gain watts: 2 and 2 beat 1 and 3.
    gain = xr.DataArray(np.full((1, 2, 4), 1e-10), dims=("bs", "user", "subchannel"))
    network = network_of(xr.Dataset({"gain_dl": gain}), duplex="downlink", rate_min_dl=16)
    objective, user = MinPower(network), np.array([[0, -1], [1, -1], [1, -1], [1, -1]])
    start = best_powers(objective, Allocation.at_equal_powers(network, user))
    better = with_extra_blocks(objective, start, turns=3)
    assert better.power.sum() == pytest.approx(4 * (2**8 - 1) / 1e5, rel=1e-4)
