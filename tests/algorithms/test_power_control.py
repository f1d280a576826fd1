"""Plain interference channels, WMMSE, and solving from a given start or schedule."""

import numpy as np
import pytest
import xarray as xr
from helpers import SMALL
from scipy.optimize import brentq

import ibfd_pipeline as ibfd

ALLOCATION = ["user_dl", "user_ul", "power_dl", "power_ul"]


def test_an_interference_channel_has_the_textbook_rates():
    rng = np.random.default_rng(0)
    gain, noise, budget = rng.exponential(size=(4, 4)), rng.uniform(0.1, 2, 4), [1, 2, 3, 4]
    channels, settings = ibfd.interference_channel(gain, noise, budget)
    power = np.array([1, 0.5, 0, 4.4])
    idle = {"user_ul": [[-1]] * 4, "power_ul": [[0]] * 4}
    sent = idle | {"user_dl": np.arange(4)[:, None], "power_dl": power[:, None]}
    scores, signal = ibfd.evaluate(channels, sent, **settings), np.diag(gain) * power
    np.testing.assert_allclose(
        scores.rate_dl, np.log2(1 + signal / (gain @ power - signal + noise))
    )
    np.testing.assert_allclose(scores.violation_c1, [0, 0, 0, 0.4], atol=1e-12)
    assert scores.power_consumed.item() == pytest.approx(4 + power.sum())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2]],), "gain: has the shape"),
        (([[1j]],), r"gain: .* abs\(h\)"),
        (([[1, -2], [0, 1]],), r"gain: is -2 at \[0, 1\]"),
        (([[1]], 0), "noise_w: needs a positive"),
        (([[1]], 1, [1, 2]), "power_max_w: has the shape"),
    ],
)
def test_a_bad_interference_channel_is_refused(arguments, message):
    with pytest.raises(ibfd.InputError, match=f"^{message}"):
        ibfd.interference_channel(*arguments)


def test_wmmse_without_interference_is_weighted_water_filling():
    gain, weight = np.array([40, 9, 2, 0.1]), np.array([0.3, 1, 2.5, 0.8])
    channels = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), np.diag(gain)[None] * 1e-15)})
    own = {"duplex": "downlink", "rate_min_dl": 0, "bs_power_max_dbm": 30, "weight_dl": weight}
    result = ibfd.solve(channels, algorithm="wmmse", deltas=[], **own)
    level = brentq(lambda level: (weight * level - 1 / gain).clip(0).sum() - 1, 0, 10)
    np.testing.assert_allclose(
        result.peak_power_dl[0], (weight * level - 1 / gain).clip(0), atol=2e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_wmmse_ends_at_a_stationary_point_no_worse_than_full_power(seed):
    gain = np.random.default_rng(seed).exponential(size=(6, 6))
    channels, settings = ibfd.interference_channel(gain, noise_w=0.1)
    power = ibfd.solve(channels, algorithm="wmmse", **settings).peak_power_dl.values.ravel()

    def sum_rate(p):
        return np.log2(1 + np.diag(gain) * p / (gain @ p - np.diag(gain) * p + 0.1)).sum()

    moves = [(power + step).clip(0, 1) for step in 1e-3 * np.r_[np.eye(6), -np.eye(6)]]
    assert max(map(sum_rate, [*moves, np.ones(6)])) <= sum_rate(power) + 1e-5


def test_wmmse_says_that_it_ignores_minimum_rates():
    result = ibfd.solve(ibfd.draw_channels(0), algorithm="wmmse")
    assert result.peak_status == "not_found"
    assert "ignores minimum rates" in result.message.item()


ROUND_ROBIN = {
    "user_dl": np.array([[0, 1, 2, -1, -1, -1, 0, 1]]),
    "user_ul": np.array([[-1, -1, -1, 0, 1, 2, -1, -1]]),
}


@pytest.mark.parametrize("algorithm", ["mm", "colgen", "augmented_lagrangian"])
def test_on_a_schedule_without_interference_the_powers_are_water_filling(algorithm):
    channels = ibfd.draw_channels(0, **SMALL | {"cells": 1})
    own = {"algorithm": algorithm, "deltas": [], "certify": True, "rate_min_dl": 1}
    result = ibfd.solve(channels, schedule=ROUND_ROBIN, **own)
    k, user = np.arange(8), np.maximum(*ROUND_ROBIN.values())[0]
    is_down = ROUND_ROBIN["user_dl"][0] >= 0
    gain = np.where(
        is_down, channels.gain_dl.values[0, user, k], channels.gain_ul.values[0, user, k]
    )
    level = np.where(is_down, 0.38, 0.2) / (np.log(2) * result.peak_energy_efficiency.item())
    sent = (result.peak_power_dl + result.peak_power_ul).values[0]
    np.testing.assert_allclose(sent, level - 1e-15 / gain, rtol=0.03)
    assert np.array_equal(result.peak_user_ul, ROUND_ROBIN["user_ul"])
    free = ibfd.solve(channels, **own)
    assert (
        result.peak_energy_efficiency
        < free.peak_energy_efficiency
        <= result.energy_efficiency_bound
    )


def test_an_own_algorithm_gets_the_same_powers_and_must_keep_a_given_schedule():
    channels = ibfd.draw_channels(0, **SMALL | {"cells": 1})

    def mine(problem):
        yield problem.best_powers(ROUND_ROBIN)

    own = ibfd.solve(channels, algorithm=mine)
    given = ibfd.solve(channels, algorithm="colgen", schedule=ROUND_ROBIN)
    assert own.power_dl.equals(given.power_dl)
    other = {name: users[:, ::-1] for name, users in ROUND_ROBIN.items()}
    with pytest.warns(UserWarning, match="leaves the given schedule"):
        assert ibfd.solve(channels, algorithm=mine, schedule=other).peak_status == "not_found"


@pytest.mark.parametrize("algorithm", ["mm", "colgen", "min_power", lambda problem: ()])
def test_a_result_is_never_worse_than_its_start(algorithm):
    channels = ibfd.draw_channels(1, **SMALL)
    start = ibfd.solve(channels, algorithm="colgen", deltas=[0.9]).sel(delta=0.9)
    result = ibfd.solve(channels, algorithm=algorithm, deltas=[], start=start)
    assert result.peak_energy_efficiency >= start.energy_efficiency
    assert result.rate_max >= start.sum_rate


@pytest.mark.parametrize("algorithm", ["mm", "colgen"])
def test_an_infeasible_start_is_only_a_hint(algorithm):
    channels, user = ibfd.draw_channels(1, **SMALL), np.arange(16).reshape(2, 8) % 3
    start = {"user_dl": user, "user_ul": user[::-1], "power_dl": 9 + user, "power_ul": 9 + user}
    result = ibfd.solve(channels, algorithm=algorithm, deltas=[], start=start)
    plain = ibfd.solve(channels, algorithm=algorithm, deltas=[])
    assert result.message == ""
    assert result.peak_energy_efficiency >= 0.995 * plain.peak_energy_efficiency


def test_a_whole_front_is_no_start():
    channels = ibfd.draw_channels(1, **SMALL)
    with pytest.raises(ibfd.InputError, match=r"^start: user_dl: .* \.sel\(delta"):
        ibfd.solve(channels, start=ibfd.solve(channels, deltas=[0.5]))


@pytest.mark.parametrize("algorithm", ["mm", "colgen", "wmmse"])
def test_scheduled_links_that_the_duplex_mode_closes_stay_silent(algorithm):
    channels, user = ibfd.draw_channels(0, **SMALL | {"cells": 1}), [[0, 1, 2, 0, 1, 2, 0, 1]]
    own = {"algorithm": algorithm, "duplex": "half", "deltas": []}
    result = ibfd.solve(channels, schedule={"user_dl": user, "user_ul": user}, **own)
    assert result.peak_user_dl.values.tolist() == [[0, 1, 2, 0, -1, -1, -1, -1]]
    assert result.peak_user_ul.values.tolist() == [[-1, -1, -1, -1, 1, 2, 0, 1]]


WITHOUT_USER_2 = {name: np.where(users == 2, -1, users) for name, users in ROUND_ROBIN.items()}


def test_best_powers_allow_the_outage_that_a_given_schedule_does():
    def mine(problem):
        yield problem.best_powers(WITHOUT_USER_2)

    channels, own = ibfd.draw_channels(0, **SMALL | {"cells": 1}), {"allow_outage": True}
    given = ibfd.solve(channels, algorithm="colgen", schedule=WITHOUT_USER_2, **own)
    assert given.peak_user_outage_share.item() == pytest.approx(1 / 3)
    assert ibfd.solve(channels, algorithm=mine, **own).power_dl.equals(given.power_dl)


def test_a_schedule_that_makes_a_fair_utility_zero_says_whom_it_leaves_out():
    own = {"algorithm": "colgen", "objective": "max_min", "rate_min_dl": 0, "rate_min_ul": 0}
    channels = ibfd.draw_channels(0, **SMALL | {"cells": 1})
    result = ibfd.solve(channels, schedule=WITHOUT_USER_2, deltas=[], **own)
    assert result.peak_utility == 0
    assert "leaves out a flow of user 2," in result.message.item()
