"""Settings and their values in the words and symbols of the paper."""

import math
from collections.abc import Mapping
from typing import Any

from ibfd_pipeline.algorithms.registry import BUILT_IN
from ibfd_pipeline.study.config.sweeps import is_setting, unit_of

EFFICIENCY = "Energy efficiency (bit/J/Hz)"
PEAK_EFFICIENCY = "Peak energy efficiency (bit/J/Hz)"

#: A setting's name on an axis, and in a legend where it has a shorter one.
_NAMES = {
    "cells": ("Cells B", "B"),
    "users": ("Users N", "N"),
    "subchannels": ("Subchannels K", "K"),
    "cell_radius_m": ("Cell radius", ""),
    "min_distance_m": ("Shortest link", ""),
    "path_loss_1km_db": ("Path loss at 1 km", ""),
    "path_loss_exponent": ("Path loss exponent θ", "θ"),
    "noise_dbm": ("Noise power σ²", "σ²"),
    "bs_power_max_dbm": ("Base station power budget", ""),
    "user_power_max_dbm": ("User power budget", ""),
    "rate_min_dl": ("Minimum downlink rate", "DL rate"),
    "rate_min_ul": ("Minimum uplink rate", "UL rate"),
    "bs_circuit_power_w": ("Base station circuit power", ""),
    "user_circuit_power_w": ("User circuit power", ""),
    "bs_amplifier_efficiency": ("Base station amplifier efficiency κ", "κ"),
    "user_amplifier_efficiency": ("User amplifier efficiency ψ", "ψ"),
    "si_db": ("Residual self-interference Δ", "Δ"),
    "si_bs_db": ("Self-interference Δ of base stations", "Base station Δ"),
    "si_user_db": ("Self-interference Δ of users", "User Δ"),
    "duplex": ("Duplex mode", ""),
    "carrier_ghz": ("Carrier frequency", ""),
    "reciprocal": ("Reciprocal fading", ""),
    "coherence_subchannels": ("Subchannels that share a fade", ""),
    "sinr_gap_db": ("SINR gap Γ", "Γ"),
    "rate_cap": ("Cap on a link's rate", "cap"),
    "bs_noise_figure_db": ("Base station noise figure", ""),
    "user_noise_figure_db": ("User noise figure", ""),
    "bs_cancellation_power_w": ("Base station cancellation power", ""),
    "user_cancellation_power_w": ("User cancellation power", ""),
    "subchannel_bandwidth_hz": ("Subchannel bandwidth", ""),
    "weight_dl": ("Downlink weight", ""),
    "weight_ul": ("Uplink weight", ""),
    "csi_error": ("CSI error e", "e"),
    "cross_link_csi_error": ("Cross-link CSI error", ""),
    "assumed.si_db": ("Assumed self-interference Δ", "assumed Δ"),
    "certify": ("With bounds", ""),
    "certify_steps": ("Steps of the bounding search", ""),
    "penalty": ("Penalty weight λ", "λ"),
    "max_iterations": ("Iteration limit", ""),
    "starts": ("Starting assignments", ""),
}
#: Values that a legend shows without their setting's name.
_CHOICES = {
    "duplex": {
        "full": "full duplex",
        "half": "half duplex",
        "flexible": "flexible direction",
        "three_node": "three-node",
        "downlink": "downlink only",
        "uplink": "uplink only",
    },
    "algorithm": {name: entry.label for name, entry in BUILT_IN.items()},
    "initial_power": {
        "equal": "start at equal powers",
        "max": "start at maximum power",
        "zero": "start at zero power",
    },
    "user_layout": {"uniform": "uniform users", "per_cell": "equal users per cell"},
    "objective": {
        "sum_rate": "sum rate",
        "proportional_fair": "proportional fairness",
        "max_min": "max-min fairness",
    },
    "association": {"free": "free association", "strongest": "strongest base station"},
    "channel_model": {
        "paper": "the paper's channels",
        "pico": "pico channels",
        "umi": "UMi channels",
    },
    "reference_rate": {"rate_max": "δ of the highest rate"},
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def is_number(value: Any) -> bool:
    """Whether a label belongs on a numeric axis."""
    return isinstance(value, int | float) and not isinstance(value, bool) and value == value


def number(value: float, *, powers: bool = False) -> str:
    """A number with a true minus sign. With `powers`, or if it is long, 10⁶ for 1e6."""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    mantissa, exponent = f"{value:.9e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    if float(mantissa) == 1 and (powers or abs(int(exponent)) > 3):
        return power
    text = f"{float(mantissa):.10g}×{power}" if abs(int(exponent)) > 4 else f"{value:.10g}"
    return text.replace("-", "−")


def axis_label(key: str) -> str:
    """The name of a swept key, with its unit."""
    unit = unit_of(key)
    return f"{_name(key)} ({unit})" if unit else _name(key)


def tick_label(key: str, value: Any) -> str:
    """A swept value under an axis that names the key."""
    if is_number(value):
        return number(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    known = _CHOICES.get(key, {})
    return _capital(known[value]) if value in known else str(value)


def point_name(labels: Mapping[str, Any]) -> str:
    """A point of a sweep, as in 'Δ = −70 dB, full duplex'. A user's own labels stay as typed."""
    parts = [_phrase(key, value) for key, value in labels.items()]
    if parts and parts[0] in _CHOICES.get(next(iter(labels)), {}).values():
        parts[0] = _capital(parts[0]) if parts[0].isascii() else parts[0]
    return ", ".join(parts)


def percent(share: float) -> str:
    """A share in whole percent that never rounds to all or nothing."""
    digits = 0 if 0.01 <= share <= 0.99 or share in (0, 1) else 2
    return f"{share:.{digits}%}"


def seed_count(seeds: int) -> str:
    """'1 seed', or '5 seeds'."""
    return f"{seeds:,} seed{'' if seeds == 1 else 's'}"


def _phrase(key: str, value: Any) -> str:
    if value in _CHOICES.get(key, {}):
        return _CHOICES[key][value]
    if key == "algorithm" or (not is_setting(key) and not is_number(value)):
        return str(value)
    name = _NAMES.get(key, ("", ""))[1] or _name(key)
    sign = "≥" if key.startswith("rate_min") else "="
    unit = unit_of(key) if is_number(value) else ""
    return f"{name} {sign} {tick_label(key, value)} {unit}".rstrip()


def _name(key: str) -> str:
    if key in _NAMES:
        return _NAMES[key][0]
    return _capital(key.removeprefix("options.").replace("_", " ").replace("assumed.", "assumed "))


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:] if text[:1].isascii() else text
