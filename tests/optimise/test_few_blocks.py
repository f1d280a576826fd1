"""Small networks in which the master, or its duals, are far from any allocation."""

from itertools import permutations

import numpy as np
import pytest
import xarray as xr
from frame_reference import SlotGrid
from reference import watts

import ibfd_pipeline as ibfd
from benchmarks.direct import network_of
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.objective import MaxEfficiency
from ibfd_pipeline.optimise.masters.effort import PEAK
from ibfd_pipeline.optimise.subchannels import search
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.pool import Pool
from ibfd_pipeline.optimise.subchannels.relaxation import ROOT_ROUNDS, Relaxation
from ibfd_pipeline.optimise.subchannels.state import SearchState

NOISE_W = 1e-15


def test_a_branch_far_below_the_root_is_searched_if_it_beats_the_best_point():
    # One user, who hears cell 0 well and cell 1 faintly. The branch leaves it cell 1.
    gain = np.array([1e-9, 1e-14])
    channels = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), gain[:, None, None])})
    network = network_of(channels, duplex="downlink", rate_min_dl=0.5)
    power = np.geomspace(1e-2, watts(32), 10_000)
    peak = (np.log2(1 + power * gain[1] / NOISE_W) / (power / 0.38 + 2.1)).max()
    root = Relaxation(Pool(network), MaxEfficiency(network), network.may_serve, None)
    root.solve(ROOT_ROUNDS)
    assert root.value > 8 * peak

    wasteful = Allocation(np.array([[-1, 0, -1, -1]]), np.array([[0, 1.0, 0, 0]]))
    state = SearchState(root, wasteful, PEAK)
    state.descend([(0.0, Branch.root(network, np.array([[False], [True]])))])
    assert state.is_promising
    assert state.node.value == pytest.approx(peak, rel=0.005)


def best_pairing(channels, si_db):
    """The max-min peak of one cell under `three_node`, with as many subchannels as users.

    Every block then serves one downlink and another user's uplink. At a common SINR, their least
    powers solve two linear equations.
    """
    users = channels.sizes["user"]
    down_gain, up_gain = channels.gain_dl.values[0], channels.gain_ul.values[0]
    sinr, k, best = np.geomspace(1e-4, 1e4, 20_000)[:, None], np.arange(users), 0.0
    for down in map(np.array, permutations(range(users))):
        for up in (np.array(one) for one in permutations(range(users)) if (one != down).all()):
            between, echo = channels.gain_user_user.values[up, down, k], 10 ** (si_db / 10)
            a, b = sinr / down_gain[down, k], sinr / up_gain[up, k]
            p = a * NOISE_W * (1 + b * between) / (1 - a * b * between * echo)
            q = b * (NOISE_W + echo * p)
            fits = ((p > 0) & (q <= watts(23))).all(axis=1) & (p.sum(axis=1) <= watts(32))
            consumed = (p / 0.38 + q / 0.2).sum(axis=1) + 1 + 0.1 * users
            efficiency = 2 * users * np.log2(1 + sinr[:, 0]) / consumed
            best = max(best, efficiency[fits].max(initial=0))
    return best


@pytest.mark.parametrize("seed", [1, 5, 11])
def test_max_min_pairs_the_users_of_full_blocks_as_trying_all_pairings_does(seed):
    channels = ibfd.draw_channels(seed, cells=1, users=4, subchannels=4)
    settings = {"duplex": "three_node", "si_db": -70, "rate_min_dl": 0, "rate_min_ul": 0}
    objective = MaxEfficiency(network_of(channels, objective="max_min", **settings))
    found = search.search(Pool(objective.network), objective, PEAK).allocation
    assert objective.value_of(found) == pytest.approx(best_pairing(channels, -70), rel=0.005)


@pytest.mark.parametrize("seed", [3, 6])
def test_a_frame_of_users_at_their_budgets_is_as_good_as_an_lp_over_whole_slots(seed):
    channels = ibfd.draw_channels(seed, cells=1, users=4, subchannels=3)
    settings = {"duplex": "uplink", "user_power_max_dbm": -45, "rate_min_ul": 0}
    best = SlotGrid(channels, settings, [0] * 4, levels=np.linspace(1 / 8, 1, 8)).peak()
    found = ibfd.solve(channels, algorithm="colgen", time_sharing=True, deltas=[], **settings)
    assert 0.998 * best <= found.peak_energy_efficiency <= 1.01 * best
