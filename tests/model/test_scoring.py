import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_networks import real_radios
from reference import MODES, block_choices, circuit_power, user_rates

import ibfd_pipeline as ibfd

CHANNELS = ibfd.draw_channels(3, cells=3, users=5, subchannels=4)
FREE = {"rate_min_dl": 0, "rate_min_ul": 0}


def random_allocation(rng, duplex):
    serving, user = rng.integers(3, size=5), np.empty((2, 3, 4), dtype=int)
    for b, k in np.ndindex(3, 4):
        choices = block_choices(duplex, np.flatnonzero(serving == b), k, 4)
        user[:, b, k] = choices[rng.integers(len(choices))]
    power = (user >= 0) * 10 ** rng.uniform(-6, -1.5, user.shape)
    return {"user_dl": user[0], "user_ul": user[1], "power_dl": power[0], "power_ul": power[1]}


@given(st.integers(0, 10**6), st.sampled_from(MODES))
def test_rates_equal_a_plain_loop_over_the_papers_sums(seed, duplex):
    rng = np.random.default_rng(seed)
    allocation = random_allocation(rng, duplex)
    settings = FREE | {"duplex": duplex, "si_bs_db": -95, "si_user_db": rng.uniform(-120, -80, 5)}
    scores = ibfd.evaluate(CHANNELS, allocation, **settings)
    down, up = user_rates(CHANNELS, allocation, settings)
    consumed = allocation["power_dl"].sum() / 0.38 + allocation["power_ul"].sum() / 0.2 + 3.5
    assert scores.feasible
    np.testing.assert_allclose([scores.rate_dl, scores.rate_ul], [down, up], rtol=1e-10)
    assert scores.energy_efficiency.item() == pytest.approx((down + up).sum() / consumed)
    assert scores.spectral_efficiency.item() == pytest.approx((down + up).sum() / 4)


@given(st.integers(0, 10**6), st.sampled_from(MODES))
def test_real_radios_are_scored_as_by_a_plain_loop(seed, duplex):
    allocation = random_allocation(np.random.default_rng(seed), duplex)
    settings = real_radios(seed, CHANNELS) | {"duplex": duplex, "subchannel_bandwidth_hz": 15e3}
    scores = ibfd.evaluate(CHANNELS, allocation, **settings)
    down, up = user_rates(CHANNELS, allocation, settings)
    consumed = circuit_power(CHANNELS, settings)
    consumed += (allocation["power_dl"].T / settings["bs_amplifier_efficiency"]).sum()
    psi = settings["user_amplifier_efficiency"][allocation["user_ul"]]
    consumed += (allocation["power_ul"] / psi).sum()
    np.testing.assert_allclose([scores.rate_dl, scores.rate_ul], [down, up], rtol=1e-10)
    assert scores.bits_per_joule.item() == pytest.approx(15e3 * (down + up).sum() / consumed)


def test_the_reported_sinr_is_the_true_one_above_the_cap_too_and_missing_where_nothing_is_sent():
    settings = {"sinr_gap_db": 5, "rate_cap": 1, "user_noise_figure_db": 7}
    scores = ibfd.evaluate(CHANNELS, links(("dl", 1, 2, 4, 0.1)), **settings)
    expected = 20 + 10 * np.log10(CHANNELS.gain_dl[1, 4, 2].item()) - (-120 + 7)
    assert scores.sinr_dl_db[1, 2].item() == pytest.approx(expected)
    assert (scores.sinr_dl_db.count(), scores.sinr_ul_db.count()) == (1, 0)


def links(*entries):
    """An allocation of (direction, cell, subchannel, user, watts)."""
    allocation = {f"user_{way}": np.full((3, 4), -1) for way in ("dl", "ul")}
    allocation |= {f"power_{way}": np.zeros((3, 4)) for way in ("dl", "ul")}
    for way, b, k, user, watts in entries:
        allocation[f"user_{way}"][b, k], allocation[f"power_{way}"][b, k] = user, watts
    return allocation


@pytest.mark.parametrize(
    ("constraint", "entries", "settings", "amount"),
    [
        ("c1", [("dl", 0, 0, 0, 1), ("dl", 0, 1, 0, 1)], {"bs_power_max_dbm": 30}, 1),
        ("c2", [("ul", 0, 0, 0, 0.3)], {"user_power_max_dbm": 20}, 0.2),
        ("c3", [], {"rate_min_dl": [0, 3, 0, 0, 0]}, 3),
        ("c4", [], {"rate_min_ul": [0, 0, 0, 0, 2]}, 2),
        ("c5", [("dl", 0, 0, 0, 0.1), ("ul", 0, 0, 1, 0.1)], {}, 1),
        ("c5", [("dl", 0, 0, 0, 0.1), ("ul", 0, 0, 0, 0.1)], {"duplex": "three_node"}, 1),
        ("c5", [("dl", 0, 0, 0, 0.1), ("ul", 0, 0, 0, 0.1)], {"duplex": "flexible"}, 1),
        ("c5", [("dl", 0, 2, 0, 0.1)], {"duplex": "half"}, 1),
        ("c6", [("dl", 0, 0, -1, 0.1)], {}, 0.1),
        ("c7", [("dl", 0, 0, 0, 0.1), ("ul", 1, 1, 0, 0.1)], {}, 1),
    ],
)
def test_each_constraint_is_reported_with_its_amount(constraint, entries, settings, amount):
    scores = ibfd.evaluate(CHANNELS, links(*entries), **FREE | settings)
    broken = {name: x.sum().item() for name, x in scores.items() if "violation" in name and x.any()}
    assert not scores.feasible
    assert broken == {f"violation_{constraint}": pytest.approx(amount)}


def test_dimensions_are_matched_by_name():
    allocation = random_allocation(np.random.default_rng(0), "full")
    turned = ibfd.evaluate(CHANNELS.transpose(*reversed(list(CHANNELS.dims))), allocation)
    assert turned.equals(ibfd.evaluate(CHANNELS, allocation))
