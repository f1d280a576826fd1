import math
from dataclasses import replace

import pytest
from helpers import study_of

import ibfd_pipeline as ibfd
from ibfd_pipeline.settings import SETTINGS, decode_settings, encode_settings, parse_settings


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("penalty", "1e6", 1e6),
        ("si_db", "−70 dB", -70),
        ("si_db", "-inf", -math.inf),
        ("bs_amplifier_efficiency", "38%", 0.38),
        ("deltas", 0.1 + 0.2, (0.3,)),
        ("duplex", "Three-Node", "three_node"),
        ("certify", "no", False),
    ],
)
def test_values_are_read_as_people_type_them(key, typed, value):
    assert parse_settings({key: typed})[key] == value


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"si_bd": -70}, "Did you mean si_db"),
        ({"rate_max_dl": 7}, "Did you mean rate_cap"),
        ({"bs_power_min_dbm": 0}, "no such setting.$"),
        ({"min_iterations": 1}, "no such setting.$"),
        ({"si_db": 70}, "write -70"),
        ({"noise_dbm": "-120 W"}, "noise_dbm: needs a number in dBm"),
        ({"rate_min_dl": [1, 2]}, "2 values for 12 users"),
        ({"users": 1000, "subchannels": 4096}, "above the limit"),
        ({"bs_circuit_power_w": 0, "user_circuit_power_w": 0}, "both 0"),
        ({"user_layout": "per_cell", "users": 10}, "multiple of 3"),
    ],
)
def test_a_bad_setting_is_named_with_its_fix(given, message):
    with pytest.raises(ibfd.InputError, match=message):
        ibfd.draw_channels(**given)


def test_perfect_cancellation_survives_storage():
    settings = parse_settings({"si_db": -math.inf, "si_bs_db": [-math.inf, -90, -80]})
    stored = parse_settings(decode_settings(encode_settings(settings)))
    assert dict(stored) == dict(settings)


def test_a_setting_that_contradicts_the_channels_is_refused():
    with pytest.raises(ibfd.InputError, match=r"cell_radius_m: 50\.0 contradicts the channels"):
        ibfd.solve(ibfd.draw_channels(), cell_radius_m=50)


def test_mm_refuses_three_node():
    with pytest.raises(ibfd.InputError, match="mm does not serve three_node"):
        ibfd.solve(ibfd.draw_channels(), duplex="three_node")


@pytest.fixture
def cap_needs_half(monkeypatch):
    entry = replace(SETTINGS["rate_cap"], needs={"duplex": ["half"]})
    monkeypatch.setitem(SETTINGS, "rate_cap", entry)


def test_a_setting_whose_needs_fail_is_refused_if_given_and_dropped_if_inherited(
    cap_needs_half,
):
    channels = ibfd.draw_channels(cells=1, users=1, subchannels=1, rate_cap=2)
    sent = {"user_dl": [[0]], "user_ul": [[-1]], "power_dl": [[1]], "power_ul": [[0]]}
    assert ibfd.evaluate(channels, sent, duplex="half").sum_rate == 2
    assert ibfd.evaluate(channels, sent).sum_rate > 2
    with pytest.raises(ibfd.InputError, match="rate_cap: has no effect under duplex: full"):
        ibfd.evaluate(channels, sent, rate_cap=3)


def test_a_study_refuses_such_a_setting_only_if_it_applies_nowhere(cap_needs_half):
    study = study_of(settings={"rate_cap": 2}, sweep={"duplex": ["half", "full"]})
    assert [point.rate_cap for point in study.points] == [2, math.inf]
    with pytest.raises(ibfd.InputError, match="rate_cap: has no effect under duplex: full"):
        study_of(settings={"rate_cap": 2})
