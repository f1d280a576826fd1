from itertools import product

import numpy as np
import pytest
import xarray as xr
from frame_reference import SlotGrid, frame_totals
from random_networks import real_radios
from reference import utility, watts
from scipy.optimize import brentq, minimize_scalar

import ibfd_pipeline as ibfd
from ibfd_pipeline.optimise.bounds import frames as frame_bounds

FRAMES = {"algorithm": "colgen", "time_sharing": True}
DEMAND = {"objective": "demand", "user_circuit_power_w": 0, "bs_sleep_power_w": 0}
MODES = [{"duplex": mode} for mode in ("full", "half", "three_node", "tdd", "dynamic_tdd")]
MODES += [{"duplex": "tdd", "slot_pattern": "DSU"}, {"duplex": "sbfd", "slot_pattern": "XXU"}]
TINY = {"cells": 2, "users": 2, "subchannels": 2}
SMALL = {"cells": 2, "users": 4, "subchannels": 8}


def nothing(problem):
    yield from ()


def one_link(gain, subchannels, name="gain_dl"):
    return xr.Dataset({name: (("bs", "user", "subchannel"), np.full((1, 1, subchannels), gain))})


def unequal_nodes(seed, channels):
    """Real radios that sleep, with budgets that are often spent."""
    rng, own = np.random.default_rng(seed), real_radios(seed, channels)
    own["rate_cap"] = float(rng.choice([4, np.inf]))
    own["bs_sleep_power_w"] = own["bs_circuit_power_w"] * rng.choice([0, 0.5, 1], 2)
    own |= {f"bs_{way}_power_w": rng.choice([0, 0.2], 2) for way in ("sending", "receiving")}
    own |= {f"{node}_power_max_dbm": rng.uniform(-15, 15, 2) for node in ("bs", "user")}
    own |= {f"rate_min_{way}": rng.choice([0, 0.05, 0.3], 2) for way in ("dl", "ul")}
    return own | {"si_db": float(rng.choice([-90, -130]))}


@pytest.mark.exhaustive
@pytest.mark.parametrize("mode", MODES, ids=str)
def test_an_lp_over_whole_slots_never_beats_a_bound(mode):
    seed = MODES.index(mode)
    assert is_bounded(mode, seed, steps=1 if seed % 2 else 3000)


def is_bounded(mode, seed, steps):
    """False if the grid has no feasible frame, so that nothing was checked."""
    channels = ibfd.draw_channels(seed, **TINY)
    own = mode | unequal_nodes(seed, channels)
    levels = (1, 0.5, 0.03) if mode["duplex"] != "full" else (0.5, 0.03)
    grids = [SlotGrid(channels, own, serving, levels) for serving in product((0, 1), repeat=2)]
    highest, peak = max(g.highest_rate() for g in grids), max(g.peak() for g in grids)
    asked = FRAMES | own | {"certify": True, "certify_steps": steps}
    asked |= {"deltas": [0.6], "reference_rate": highest or 1}
    least = min(grid.least_power(0.6 * highest) for grid in grids)
    found, blind = (ibfd.solve(channels, **asked | {"algorithm": a}) for a in ("colgen", nothing))
    for result in (found, blind) if highest else ():
        assert peak <= result.energy_efficiency_bound < np.inf
        assert highest <= result.rate_max_bound < np.inf
        assert result.power_bound.item() <= least
        assert found.peak_energy_efficiency <= result.energy_efficiency_bound
        assert found.rate_max <= result.rate_max_bound
        assert found.power_consumed.item() >= result.power_bound.item()
    if highest:
        rates, power = frame_totals(channels, own, found, "peak_")
        assert rates.sum() / power == pytest.approx(found.peak_energy_efficiency.item(), rel=1e-9)
        assert rates.sum() / power >= 0.99 * peak
    return highest > 0


@pytest.mark.parametrize("states_in_a_group", [2, 100])
def test_cells_that_are_bounded_apart_are_bounded_validly(monkeypatch, states_in_a_group):
    channels, fixed = ibfd.draw_channels(3, **SMALL), {"duplex": "tdd", "association": "strongest"}
    light, heavy = (FRAMES | DEMAND | fixed | {"rate_min_dl": rate} for rate in (2, 25))
    known = [ibfd.solve(channels, **own).peak_power_consumed for own in (light, heavy)]
    monkeypatch.setattr(frame_bounds, "_IN_GROUP", states_in_a_group)
    monkeypatch.setattr(frame_bounds, "_LISTED", states_in_a_group)
    bounds = [ibfd.solve(channels, certify=True, **own).peak_power_bound for own in (light, heavy)]
    assert 0.998 * known[0] < bounds[0] <= known[0]
    assert bounds[1] <= known[1]
    # Alone, the cells would not have to share the time.
    assert (bounds[1] < 0.97 * known[1]) == (states_in_a_group == 2)


@pytest.mark.parametrize("sleep_w", [0, 0.6, 1])
def test_one_link_is_awake_for_the_share_that_the_closed_form_gives(sleep_w):
    def power(awake):
        amplifier = 4 * (2 ** (5 / 4 / awake) - 1) * 1e-15 / 3e-11 / 0.38
        return awake * (1 + amplifier) + (1 - awake) * sleep_w

    best = minimize_scalar(power, bounds=(0.03, 1), method="bounded", options={"xatol": 1e-9})
    own = DEMAND | {"duplex": "downlink", "rate_min_dl": 5, "bs_sleep_power_w": sleep_w}
    result = ibfd.solve(one_link(3e-11, 4), certify=True, **FRAMES | own)
    assert 0.998 * best.fun < result.peak_power_bound <= best.fun
    assert result.peak_power_consumed.item() == pytest.approx(best.fun, rel=1e-3)
    assert result.peak_bs_awake_share.item() == pytest.approx(best.x, rel=0.05)


def test_without_static_power_the_peak_is_that_of_a_link_that_never_sleeps():
    own = {"duplex": "downlink", "rate_min_dl": 0, "user_circuit_power_w": 0, "deltas": []}
    snr = brentq(lambda x: np.log1p(x) * (1 + x) - x - 0.38e4, 1, 1e4)
    best = np.log2(1 + snr) / (1 + snr / 0.38e4)
    result = ibfd.solve(one_link(1e-11, 1), bs_sleep_power_w=0, certify=True, **FRAMES | own)
    assert result.peak_energy_efficiency.item() == pytest.approx(best, rel=1e-3)
    assert best <= result.energy_efficiency_bound < 1.003 * best


@pytest.mark.parametrize("time", [{"duplex": "tdd", "slot_pattern": "ddsu"}, {}], ids=str)
def test_a_demand_that_is_too_high_is_infeasible_and_its_share_is_named(time):
    most = 3 * np.log2(1 + watts(23) / 3 * 1e3) * (0.25 if time else 1)
    gain, zeros = one_link(1e-12, 3, "gain_ul"), one_link(0.0, 3)
    own = {"algorithm": "colgen", "objective": "demand", "time_sharing": bool(time)} | time
    own |= {"rate_min_dl": 0, "rate_min_ul": most / 0.8005}
    proven, unproven = (ibfd.solve(gain.merge(zeros), certify=c, **own) for c in (True, False))
    assert proven.peak_status == "infeasible"
    assert proven.peak_power_bound == np.inf
    assert (
        "80% of each flow's demand fits, and no allocation carries more than 80."
        in proven.message.item()
    )
    assert "80% of each flow's demand fits." in unproven.message.item()
    blind = ibfd.solve(gain.merge(zeros), certify=True, **own | {"algorithm": nothing})
    assert blind.peak_status == "infeasible"


@pytest.mark.parametrize("seed", [0, 18])
def test_where_the_budgets_bind_the_bound_stays_near_the_frame(seed):
    """Pricing finds poor slots there, which must not set how finely a state is bounded."""
    pico = {"bs_power_max_dbm": 21.14, "bs_circuit_power_w": 6.8, "bs_amplifier_efficiency": 0.25}
    load = {"objective": "demand", "rate_min_dl": 15, "rate_min_ul": 15, "bs_sleep_power_w": 4.3}
    channels = ibfd.draw_channels(seed=seed, **SMALL)
    result = ibfd.solve(channels, duplex="tdd", certify=True, **FRAMES, **pico, **load)
    assert result.peak_power_bound <= result.peak_power_consumed < 1.015 * result.peak_power_bound


def test_one_allocation_carries_a_demand_at_the_power_of_water_filling():
    own = {"algorithm": "colgen", "objective": "demand", "duplex": "downlink", "rate_min_dl": 40}
    result = ibfd.solve(one_link(1e-11, 4), certify_gap=1e-3, **own)
    least = 1.1 + 4 * (2**10 - 1) * 1e-4 / 0.38
    assert "slot" not in result.dims
    assert result.peak_utility.item() == pytest.approx(40)
    assert result.peak_power_consumed.item() == pytest.approx(least, rel=1e-5)
    assert least / 1.0011 < result.peak_power_bound <= least
    assert ibfd.evaluate(one_link(1e-11, 4), result).power_consumed == result.peak_power_consumed


@pytest.mark.parametrize("objective", ["sum_rate", "proportional_fair", "max_min"])
def test_frames_are_no_worse_than_one_allocation_and_land_on_their_targets(objective):
    channels = ibfd.draw_channels(1, **SMALL)
    own = {"objective": objective, "si_db": -110, "weight_dl": [1, 2, 0, 1], "deltas": [0.7]}
    once = ibfd.solve(channels, algorithm="colgen", **own)
    result = ibfd.solve(channels, certify=True, **FRAMES | own)
    assert result.peak_utility_efficiency > 0.999 * once.peak_utility_efficiency
    assert result.utility_efficiency_bound < 1.01 * result.peak_utility_efficiency
    assert result.utility_max_bound >= max(once.utility_max, result.utility_max)
    rates, power = frame_totals(channels, own, result.sel(delta=0.7))
    assert utility(own, rates) == pytest.approx(0.7 * result.utility_max.item(), rel=1e-3)
    assert power / 1.01 < result.power_bound.item() <= power
    assert result.sizes["slot"] == 2 * 4 + 3


def test_a_schedule_keeps_its_users_and_gets_its_powers_and_shares_back():
    channels, own = ibfd.draw_channels(2, **SMALL), FRAMES | DEMAND | {"duplex": "dynamic_tdd"}
    free = ibfd.solve(channels, **own)
    schedule = {name: free[f"peak_{name}"].values for name in ("user_dl", "user_ul")}
    kept = ibfd.solve(channels, schedule=schedule, **own)
    assert kept.peak_power_consumed.item() == pytest.approx(free.peak_power_consumed.item(), 2e-3)
    turns = np.arange(8) % 2 + np.array([[0], [2]])
    fixed = ibfd.solve(channels, schedule={"user_dl": turns, "user_ul": turns}, **own)
    assert fixed.peak_power_consumed > free.peak_power_consumed
    for name in schedule:
        assert ((fixed[f"peak_{name}"] == turns) | (fixed[f"peak_{name}"] == -1)).all()


def test_a_start_is_kept_when_time_runs_out_and_a_broken_one_is_only_a_hint():
    channels, own = ibfd.draw_channels(2, **SMALL), FRAMES | DEMAND | {"duplex": "tdd"}
    best = ibfd.solve(channels, **own)
    names = ("user_dl", "user_ul", "power_dl", "power_ul", "slot_share")
    start = {name: best[f"peak_{name}"].values for name in names}
    cut = ibfd.solve(channels, start=start, time_limit_s=1e-9, **own)
    assert cut.peak_power_consumed <= best.peak_power_consumed
    both_ways = start | {"user_ul": start["user_dl"], "power_ul": 1e4 * start["power_dl"]}
    again = ibfd.solve(channels, start=both_ways, **own)
    assert again.peak_power_consumed.item() == pytest.approx(best.peak_power_consumed.item(), 3e-3)


def test_under_allow_outage_a_frame_serves_all_but_the_user_who_asks_too_much():
    channels = ibfd.draw_channels(2, **SMALL)
    own = FRAMES | DEMAND | {"duplex": "tdd", "slot_pattern": "DDDSU", "rate_min_ul": [1, 45, 1, 1]}
    assert ibfd.solve(channels, **own).peak_status == "not_found"
    result = ibfd.solve(channels, allow_outage=True, **own)
    assert result.peak_user_outage_share == 0.25
    assert (result.peak_rate_ul[[0, 2, 3]] > 1 - 1e-6).all()
