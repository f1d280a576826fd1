"""Every algorithm optimises with the SINR gap, the cap and unequal nodes."""

import numpy as np
import pytest
import xarray as xr
from reference import user_rates

import ibfd_pipeline as ibfd
from ibfd_pipeline.algorithms.registry import BUILT_IN

REAL = {"sinr_gap_db": 3, "rate_cap": 3, "user_noise_figure_db": [9, 6, 9, 12]}


def one_link(gain):
    return xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), np.reshape(gain, (1, 1, -1)))})


@pytest.mark.parametrize("algorithm", [name for name in BUILT_IN if name != "wmmse"])
def test_minimum_rates_above_the_cap_are_met_and_no_power_is_spent_beyond_it(algorithm):
    channels = ibfd.draw_channels(1, cells=2, users=4, subchannels=12)
    settings = REAL | {"duplex": BUILT_IN[algorithm].duplex_modes[0]}
    result = ibfd.solve(channels, algorithm=algorithm, deltas=[], **settings)
    peak = {name: result[f"peak_{name}"] for name in ("user_dl", "user_ul", "power_dl", "power_ul")}
    down, up = user_rates(channels, peak, settings)
    assert down.min() >= 4 * (1 - 1e-6)
    assert up.min() >= 2 * (1 - 1e-6)
    at_cap_db = 3 + 10 * np.log10(2**3 - 1)
    assert max(result.peak_sinr_dl_db.max(), result.peak_sinr_ul_db.max()) < at_cap_db + 1e-3


@pytest.mark.parametrize("algorithm", ["mm", "colgen", "wmmse"])
def test_under_a_cap_the_highest_rate_comes_at_the_least_power(algorithm):
    gain = np.array([1, 3, 0.2, 7]) * 1e-11
    settings = {"duplex": "downlink", "rate_cap": 3, "sinr_gap_db": 10, "deltas": [1]}
    result = ibfd.solve(one_link(gain), algorithm=algorithm, **settings)
    assert result.rate_max.item() == pytest.approx(12)
    np.testing.assert_allclose(result.power_dl.values.ravel(), 7 * 10 * 1e-15 / gain, rtol=1e-4)


@pytest.mark.parametrize("algorithm", ["mm", "colgen", "augmented_lagrangian"])
def test_a_minimum_rate_that_needs_every_link_at_its_cap_is_met(algorithm):
    settings = {"duplex": "downlink", "rate_cap": 2, "rate_min_dl": 6, "deltas": [1]}
    result = ibfd.solve(one_link([1e-11, 2e-11, 5e-12]), algorithm=algorithm, **settings)
    assert (result.status.item(), result.message.item()) == ("solved", "")


@pytest.mark.parametrize("algorithm", ["mm", "colgen"])
def test_each_base_station_keeps_its_own_budget(algorithm):
    gain = np.eye(3)[..., None] * np.full(2, 1e-13)
    channels = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), gain)})
    settings = {"duplex": "downlink", "rate_min_dl": 0, "bs_power_max_dbm": [0, 30, 10]}
    result = ibfd.solve(channels, algorithm=algorithm, deltas=[1], **settings)
    np.testing.assert_allclose(result.power_dl.sum("subchannel")[0], [1e-3, 1, 1e-2], rtol=1e-3)


@pytest.mark.parametrize(
    ("settings", "start"),
    [
        ({"bs_power_max_dbm": [30, 30]}, "bs_power_max_dbm: lists 2 values for 3 cells"),
        ({"user_noise_figure_db": -1}, "user_noise_figure_db: -1 is out of range"),
        ({"rate_cap": 0}, "rate_cap: 0 is out of range"),
        ({"sinr_gap_db": -3}, "sinr_gap_db: -3 is out of range"),
        ({"bs_circuit_power_w": [0, 0, 0], "user_circuit_power_w": 0}, "bs_circuit_power_w: it"),
    ],
)
def test_a_value_that_cannot_be_is_refused_with_its_key(settings, start):
    with pytest.raises(ibfd.InputError, match=f"^{start}"):
        ibfd.solve(ibfd.draw_channels(0), **settings)
