"""Fixed links on one subchannel, against closed forms, brute force and sampled points."""

import numpy as np
import pytest
from link_reference import Links, utility

import ibfd_pipeline as ibfd
from ibfd_pipeline.optimise.convex import max_min, proportional

EXACT = {"algorithm": "colgen", "certify": True}


def highest_common_sinr(links):
    """By Perron and Frobenius: one over the largest spectral radius that any budget gives."""
    gain = links.gain[..., 0]
    coupling = gain - np.diag(gain.diagonal() - links.own_term)
    matrices = [
        coupling + np.outer(links.noise, row) for row in links.budgets / links.limit[:, None]
    ]
    return 1 / max(abs(np.linalg.eigvals(one / gain.diagonal()[:, None])).max() for one in matrices)


@pytest.mark.parametrize(("seed", "count"), [(0, 1), (1, 7), (2, 30), (3, 70)])
def test_max_min_meets_the_closed_form(seed, count):
    links = Links.random(seed, count)
    result = ibfd.solve(links.channels, objective="max_min", deltas=[1], **EXACT)
    rate = np.log2(1 + highest_common_sinr(links))
    np.testing.assert_allclose(result.rate_dl, rate, rtol=1e-7)
    assert count * rate <= result.utility_max_bound <= count * rate * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_demand_is_met_up_to_that_rate_and_proven_infeasible_beyond(seed):
    links = Links.random(seed, 6)
    rate = np.log2(1 + highest_common_sinr(links))
    below, above = (
        ibfd.solve(links.channels, objective="demand", rate_min_dl=share * rate, **EXACT)
        for share in (0.9999, 1.0001)
    )
    np.testing.assert_allclose(links.rates(below.peak_power_dl.values), 0.9999 * rate, rtol=1e-9)
    assert 0.999 <= below.peak_power_bound / below.peak_power_consumed <= 1
    assert above.peak_status == "infeasible"
    assert "99.9% of each flow's demand fits" in above.message.item()


def faults(objective, seeds):
    """What brute force finds wrong with the results and the bounds."""
    for seed in seeds:
        links, rng = Links.random(seed), np.random.default_rng(seed)
        weight, power = 10 ** rng.uniform(-1, 1, 3), links.on_a_grid(30)
        cap = [np.inf, np.median(links.rates(power))][seed % 2]
        rates = links.rates(power, cap)
        rate_min = rng.uniform(0, 1, 3) * rates[rates.min(axis=1).argmax()] * (seed % 5 > 1)
        settings = {"weight_dl": weight, "rate_cap": cap, "rate_min_dl": rate_min}
        result = ibfd.solve(
            links.channels, objective=objective, deltas=[0.6, 1], **settings, **EXACT
        )
        target = result.utility_target[0].item()

        def value(power, links=links, cap=cap, rate_min=rate_min, weight=weight):
            rates = links.rates(power, cap)
            return np.where((rates >= rate_min).all(axis=-1), utility(objective, rates, weight), -1)

        def efficiency(power, value=value):
            return value(power) / (3 + power.sum(axis=(-2, -1)))

        def saving(power, value=value, target=target):
            return np.where(value(power) >= target, -3 - power.sum(axis=(-2, -1)), -np.inf)

        for goal, found, bound in (
            (value, result.utility_max, result.utility_max_bound),
            (efficiency, result.peak_utility_efficiency, result.utility_efficiency_bound),
            (saving, -result.power_consumed[0], -result.power_bound[0]),
        ):
            best = goal(links.climbed(goal, power[goal(power).argmax()]))
            if not best <= bound:
                yield f"seed {seed}: {goal.__name__} {best} beats the bound {bound.item()}"
            if not abs(bound / found - 1) <= 1e-4:
                yield f"seed {seed}: {goal.__name__} {found.item()} is far from {bound.item()}"
        if not 0.99 <= result.power_bound[1] / result.power_consumed[1] <= 1:
            yield f"seed {seed}: the power at the highest utility is far from its bound"


@pytest.mark.parametrize("objective", ["max_min", "proportional_fair"])
def test_brute_force_beats_no_bound_and_the_gaps_are_closed(objective):
    assert not list(faults(objective, range(12)))


def test_a_search_that_stops_early_still_gives_bounds(monkeypatch):
    monkeypatch.setattr(proportional, "_GAP", 0.3)
    monkeypatch.setattr(proportional, "_INFEASIBILITY", 0)
    monkeypatch.setattr(max_min, "_PRECISION", 0.2)
    found = [*faults("proportional_fair", range(6)), *faults("max_min", range(6))]
    assert found and not [fault for fault in found if "beats" in fault]


def test_brute_force_notices_bounds_that_are_broken(monkeypatch):
    monkeypatch.setattr(proportional, "_least_change", lambda *_: 1e9)
    monkeypatch.setattr(max_min, "_is_rising", lambda links, objective, level, power: level < 0.1)
    for objective in ("proportional_fair", "max_min"):
        assert any("beats" in fault for fault in faults(objective, range(6)))


@pytest.mark.parametrize("objective", ["max_min", "proportional_fair"])
def test_one_user_in_each_full_duplex_cell_is_proven_too(objective):
    channels = ibfd.draw_channels(1, cells=3, users=3, subchannels=1, user_layout="per_cell")
    settings = {"association": "strongest", "si_db": -110, "rate_min_dl": 0, "rate_min_ul": 0}
    result = ibfd.solve(channels, objective=objective, deltas=[], **settings, **EXACT)
    assert (result.peak_rate_ul > 0).all()
    assert 1 <= result.utility_efficiency_bound / result.peak_utility_efficiency < 1.0001


def test_a_minimum_rate_at_the_cap_can_be_met():
    channels, _ = ibfd.interference_channel([[30, 1], [1, 20]])
    settings = {"rate_cap": 2, "rate_min_dl": [2, 0], "deltas": [1]}
    result = ibfd.solve(channels, objective="proportional_fair", **settings, **EXACT)
    np.testing.assert_allclose(result.rate_dl, 2, rtol=1e-6)
    assert 4 <= result.utility_max_bound < 4.0001


def test_under_allow_outage_the_link_that_stands_in_the_way_is_left_out():
    gain = np.array([[9, 0, 0], [0, 9, 20], [0, 20, 8]])
    channels, _ = ibfd.interference_channel(gain)
    result = ibfd.solve(
        channels, algorithm="colgen", objective="demand", rate_min_dl=2, allow_outage=True
    )
    np.testing.assert_allclose(result.peak_rate_dl, [2, 2, 0], atol=1e-9)
