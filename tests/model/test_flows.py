"""Allocations that are given by flow."""

import numpy as np
import pytest
import xarray as xr

import ibfd_pipeline as ibfd

SIZES = {"cells": 2, "users": 4, "subchannels": 6}
CHANNELS = ibfd.draw_channels(0, si_db=-110, **SIZES)


def by_flow(result):
    """A result's peak, by plain loops."""
    flows = {"user_bs": np.full(4, -1)}
    for way in ("dl", "ul"):
        user, power = result[f"peak_user_{way}"].values, result[f"peak_power_{way}"].values
        flows[f"flow_power_{way}"] = sent = np.zeros((*user.shape[:-2], 4, 6))
        for *slot, bs, k in np.argwhere(user >= 0):
            sent[*slot, user[*slot, bs, k], k] = power[*slot, bs, k]
            flows["user_bs"][user[*slot, bs, k]] = bs
    if "peak_slot_share" in result:
        flows["slot_share"] = result.peak_slot_share.values
    return flows


@pytest.fixture(scope="module", params=[{}, {"time_sharing": True, "duplex": "tdd"}], ids=str)
def solved(request):
    channels = ibfd.draw_channels(0, si_db=-110, **SIZES, **request.param)
    return channels, ibfd.solve(channels, algorithm="colgen", deltas=[])


def test_both_forms_score_alike_alone_and_in_a_batch(solved):
    channels, result = solved
    flows, expected = by_flow(result), ibfd.evaluate(channels, result)
    xr.testing.assert_allclose(ibfd.evaluate(channels, flows), expected)
    both = xr.concat([channels] * 2, "seed", data_vars="all")
    for given in (flows, {name: np.stack([array] * 2) for name, array in flows.items()}):
        scores = ibfd.evaluate(both, given)
        np.testing.assert_allclose(scores.energy_efficiency, expected.energy_efficiency.item())
        assert scores.feasible.all()


def test_it_serves_as_a_start_a_schedule_and_a_candidate(solved):
    channels, result = solved
    flows, peak = by_flow(result), result.peak_energy_efficiency.item()
    own = ibfd.solve(channels, algorithm=lambda problem: [flows], deltas=[])
    started = ibfd.solve(channels, algorithm=lambda problem: [], start=flows, deltas=[])
    kept = ibfd.solve(channels, algorithm="colgen", schedule=flows, deltas=[])
    assert own.peak_energy_efficiency == started.peak_energy_efficiency == pytest.approx(peak)
    assert kept.peak_energy_efficiency == pytest.approx(peak, rel=2e-3)


def test_labels_and_the_order_of_axes_are_followed():
    flows = by_flow(ibfd.solve(CHANNELS, algorithm="colgen", deltas=[]))
    expected = ibfd.evaluate(CHANNELS, flows).rate_dl
    dataset = xr.Dataset(
        {name: (("user", "subchannel")[: array.ndim], array) for name, array in flows.items()},
        {"user": range(4)},
    )
    turned = {name: array.T for name, array in flows.items()} | {"dims": "subchannel user"}
    for given in (dataset.isel(user=[2, 0, 3, 1]).transpose(), turned):
        np.testing.assert_allclose(ibfd.evaluate(CHANNELS, given).rate_dl, expected)


@pytest.mark.parametrize("frames", [{}, {"time_sharing": True}], ids=str)
def test_two_users_on_a_block_disturb_each_other_and_break_c5(frames):
    gain = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), [[[6e-15], [2e-15]]])})
    settings = {"duplex": "downlink", "rate_min_dl": 0} | frames
    crowded = {"flow_power_dl": [[1.0], [0.5]]}
    scores = ibfd.evaluate(gain, crowded, **settings)
    np.testing.assert_allclose(scores.rate_dl, np.log2([1 + 6 / 4, 1 + 1 / 3]))
    assert scores.violation_c5.item() == 1 and not scores.feasible
    with pytest.warns(UserWarning, match="C5"):
        assert (
            ibfd.solve(gain, algorithm=lambda _: [crowded], **settings).peak_status == "not_found"
        )
    assert ibfd.solve(gain, algorithm="colgen", start=crowded, **settings).peak_status == "solved"
    with pytest.raises(
        ibfd.InputError, match=r"^schedule: has several users .* bs 0, subchannel 0"
    ):
        ibfd.solve(gain, algorithm="colgen", schedule=crowded, **settings)


def test_leftovers_count_as_nothing():
    power = np.zeros((4, 6))
    power[:2, 0] = -1e-9, 1e-9
    scores = ibfd.evaluate(CHANNELS, {"flow_power_dl": power, "user_bs": [0, -1, 0, 0]})
    assert scores.sum_rate == 0 and not scores.violation_c6.any()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "user_bs: is missing"),
        ({"user_bs": [1, 2, 1, 2]}, "user_bs: is 2 at user 1; .* count from 1"),
        ({"user_bs": [0, -1, 0, 0]}, "flow_power_dl: is 0.1 at user 1, subchannel 0; .* user_bs"),
        ({"user_bs": 0, "flow_power_ul": -1}, "flow_power_ul: is -1 at user 0, subchannel 0"),
        ({"user_bs": 0, "flow_power_ul": np.ones((6, 4))}, "flow_power_ul: .* 4 users and 6 sub"),
        ({"user_bs": 0, "flow_power_UL": 1}, "flow_power_UL: is neither"),
        ({"user_bs": [0, 1]}, "user_bs: has the shape .* 4 users"),
        ({"user_bs": 0, "power_dl": 0}, "allocation: holds powers by flow, and power_dl too"),
    ],
)
def test_a_malformed_one_is_refused(given, message):
    with pytest.raises(ibfd.InputError, match=f"^{message}"):
        ibfd.evaluate(CHANNELS, {"flow_power_dl": 0.1} | given)
