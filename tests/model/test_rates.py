import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import endpoints

POSITIVE = st.floats(-2, 2).map(lambda exponent: 10**exponent)


def slope(function, x):
    return (function(x * (1 + 1e-4)) - function(x * (1 - 1e-4))) / (2e-4 * x)


def test_an_sinr_of_three_is_two_bits():
    assert (rates.bits(3, np.inf), rates.sinr_for(np.log(4))) == pytest.approx((2, 3))
    assert rates.sinr_for(np.log(2), start=3) == pytest.approx(7)


@given(POSITIVE, POSITIVE, POSITIVE)
def test_the_slopes_are_the_rates_derivatives(weight, signal, noise):
    in_signal = slope(lambda s: weight * rates.nats(s / noise), signal)
    in_noise = slope(lambda n: weight * rates.nats(signal / n), noise)
    first, ratio = rates.log_slopes(signal, noise)
    second = signal * slope(lambda s: rates.log_slopes(s, noise)[0], signal)
    assert rates.marginal_reward(weight, signal, noise) == pytest.approx(in_signal, rel=1e-5)
    assert rates.interference_price(weight, signal, noise) == pytest.approx(-in_noise, rel=1e-5)
    assert (weight * first, first * ratio) == pytest.approx((signal * in_signal, second), rel=1e-5)


@given(POSITIVE, POSITIVE, POSITIVE, POSITIVE, POSITIVE)
def test_no_power_on_a_grid_beats_the_closed_forms(weight, cost, sinr, signal, feedback):
    grid = np.r_[0, np.geomspace(1e-6, 5, 3000)]

    def alone(q):
        return weight * rates.nats(signal * q) - cost * q

    def with_neighbours(q):
        return weight * rates.nats(sinr + signal * q / (1 + feedback * q)) - cost * q

    poured = max(rates.water_filling_power(weight, cost, 1 / signal), 0)
    added = rates.best_added_power(weight, cost, sinr, signal, feedback, 5)
    assert alone(poured) >= alone(grid).max() - 1e-9
    assert 0 <= added <= 5 and with_neighbours(added) >= with_neighbours(grid).max() - 1e-9


def test_a_downlink_goes_from_its_base_station_and_an_uplink_to_it():
    sender, receiver = endpoints(np.arange(4), np.array([5, 0, 1, 5]), cells=2)
    assert (sender.tolist(), receiver.tolist()) == ([0, 1, 3, 7], [7, 2, 0, 1])
