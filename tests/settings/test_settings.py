import math

import pytest

import ibfd_pipeline as ibfd
from ibfd_pipeline.settings import decode_settings, encode_settings, parse_settings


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
