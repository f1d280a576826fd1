import numpy as np
import pytest
from frame_reference import frame_totals
from random_networks import real_radios

import ibfd_pipeline as ibfd

CHANNELS = ibfd.draw_channels(5, cells=2, users=4, subchannels=3)
USERS = np.array([[0, 1, 0], [2, 3, 3]])
FREE = {"time_sharing": True, "rate_min_dl": 0, "rate_min_ul": 0}


def frame(*slots):
    """From (share, the cells that send, the cells that receive), at 1 mW on each block."""
    shares, *cells = zip(*slots, strict=True)
    down, up = (np.array([np.isin([[0] * 3, [1] * 3], on) * 1e-3 for on in way]) for way in cells)
    users = np.array([USERS] * len(slots))
    return {
        "user_dl": users,
        "user_ul": users,
        "power_dl": down,
        "power_ul": up,
        "slot_share": shares,
    }


@pytest.mark.parametrize("duplex", ["full", "flexible", "dynamic_tdd"])
def test_a_frames_scores_are_the_means_of_plain_loops(duplex):
    own = real_radios(1, CHANNELS) | {"bs_power_max_dbm": 9, "user_power_max_dbm": 9}
    own |= {"bs_sleep_power_w": [0.005, 0], "bs_sending_power_w": [0.3, 0.2], "duplex": duplex}
    own |= {"bs_receiving_power_w": 0.07}
    given = frame(
        (0.2, [0], [1]), (0, [0, 1], []), (0.3, [0], [0] * (duplex == "full")), (0.1, [], [0, 1])
    )
    scores = ibfd.evaluate(CHANNELS, given, **own | FREE)
    rates, power = frame_totals(CHANNELS, own, given)
    assert scores.feasible
    assert np.r_[scores.rate_dl, scores.rate_ul] == pytest.approx(rates, rel=1e-12)
    assert scores.power_consumed.item() == pytest.approx(power, rel=1e-12)
    assert scores.bs_awake_share.values == pytest.approx([0.6, 0.3])
    assert scores.two_way_share.item() == pytest.approx(0.15 * (duplex == "full"))
    assert scores.sinr_dl_db.notnull().any(["bs", "subchannel"]).values.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("own", "slots", "broken", "amount"),
    [
        ({"duplex": "tdd"}, [(0.5, [0], [1])], "c5", 3),
        ({"duplex": "dynamic_tdd"}, [(0.5, [0], [0])], "c5", 3),
        ({"duplex": "tdd"}, [(0.7, [0], []), (0.4, [], [1])], "c8", 0.1),
        ({"duplex": "tdd", "slot_pattern": "DDDSU"}, [(0.1, [0], []), (0.25, [], [1])], "c8", 0.05),
        ({"duplex": "tdd", "slot_pattern": "DD"}, [(0.1, [], [1])], "c5", 3),
        ({"bs_power_max_dbm": 0}, [(0.01, [0], []), (0.01, [0], [])], "c1", 2e-3),
    ],
)
def test_each_rule_of_a_frame_is_held(own, slots, broken, amount):
    scores = ibfd.evaluate(CHANNELS, frame(*slots), **own | FREE)
    assert not scores.feasible
    assert scores[f"violation_{broken}"].sum().item() == pytest.approx(amount)


def test_a_user_keeps_its_base_station_in_all_slots():
    given = frame((0.2, [0, 1], []), (0.2, [0, 1], []))
    given["user_dl"] = given["user_ul"] = np.array([USERS, USERS[::-1]])
    assert ibfd.evaluate(CHANNELS, given, **FREE).violation_c7.values.tolist() == [1, 1, 1, 1]


def test_an_allocation_is_a_frame_of_one_slot():
    one = {
        name: array[0] for name, array in frame((1, [0, 1], [0, 1])).items() if "_share" not in name
    }
    plain, framed = (ibfd.evaluate(CHANNELS, one, time_sharing=t) for t in (False, True))
    assert plain.energy_efficiency == framed.energy_efficiency
    assert "slot" not in plain.dims


@pytest.mark.parametrize(
    ("edit", "own", "words"),
    [
        ({}, {}, "slot_share: a frame of slots needs time_sharing"),
        ({"slot_share": [0.5]}, FREE, "slot_share: has 1 slots"),
        ({"slot_share": [0.5, -0.1]}, FREE, "slot_share: is -0.1 at slot 1"),
        ({"slot_share": [0.5, np.nan]}, FREE, "slot_share: is nan at slot 1"),
        ({"power_ul": -np.ones((2, 2, 3))}, FREE, "power_ul: is -1 at slot 0, bs 0, subchannel 0"),
        ({}, {"duplex": "tdd"}, "duplex: .* Add time_sharing: true"),
        ({}, {"bs_sleep_power_w": 0}, "bs_sleep_power_w: has no effect under time_sharing: false"),
        ({}, FREE | {"bs_sleep_power_w": [0, 2]}, "bs_sleep_power_w: 2 W is above"),
        ({}, FREE | {"duplex": "tdd", "slot_pattern": "DDFU"}, "slot_pattern: needs the letters"),
        ({}, FREE | {"slot_pattern": "DU"}, "slot_pattern: has no effect under duplex: full"),
        ({}, FREE | {"objective": "demand"}, "rate_min_dl: no flow has a demand"),
        ({}, {"objective": "demand", "deltas": [1]}, "deltas: a demand has one optimum"),
    ],
)
def test_bad_frames_and_settings_are_refused_by_name(edit, own, words):
    with pytest.raises(ibfd.InputError, match=words):
        ibfd.evaluate(CHANNELS, frame((0.2, [0], []), (0.2, [1], [])) | edit, **own)


def test_a_users_algorithm_yields_frames_and_too_long_a_one_is_refused():
    def mine(problem):
        yield frame(*[(0.01, [0], [])] * 12)
        yield frame((0.3, [0], []), (0.3, [], [1]))

    with pytest.warns(UserWarning, match="it uses 12 slots"):
        result = ibfd.solve(CHANNELS, algorithm=mine, deltas=[], **FREE)
    assert result.peak_slot_share.values.tolist() == [0.3, 0.3] + [0] * 9
    assert ibfd.evaluate(CHANNELS, result, peak=True).sum_rate == result.peak_sum_rate
    with pytest.raises(
        ibfd.InputError, match=r"time_sharing: mm does not .* Use algorithm: colgen"
    ):
        ibfd.solve(CHANNELS, **FREE)
