"""The suites, one entry each. Light to import.

A suite's networks and problem never change within its version. Its records may improve.
"""

from dataclasses import dataclass, replace
from typing import Any

from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.io.values import describe

#: No suite has a lower seed.
FIRST_SEED = 1_000_000
#: The scores that a suite may ask for.
GOALS = ("utility_efficiency", "utility")


@dataclass(frozen=True)
class Suite:
    """The law of a suite's networks, and what is asked of an allocation."""

    name: str
    description: str
    cases: int
    #: Those that differ from the defaults.
    settings: dict[str, Any]
    #: The score that counts, of `GOALS`.
    goal: str = "utility_efficiency"
    version: int = 1

    @property
    def heading(self) -> dict[str, Any]:
        """The attributes that name it, in its networks and in a ranking."""
        return {"suite": self.name, "version": self.version, "goal": self.goal}

    def changed(self, given: dict[str, Any]) -> "Suite":
        """With these settings in place of its own. A suite of links takes its size as `links`."""
        if not given:
            return self
        name = f"{self.name} with {', '.join(given)} changed"
        settings = dict(given)
        if ":" in self.settings.get("channel_model", ""):
            if sizes := sorted(given.keys() & {"cells", "users", "subchannels", "channel_model"}):
                raise InputError(
                    f"{sizes[0]}: {self.name} has links on one subchannel, under a law of its own. "
                    "Its size is links, as in links=14."
                )
            if "links" in settings:
                settings["cells"] = settings["users"] = settings.pop("links")
        elif "links" in given:
            raise InputError(f"links: {self.name} is no suite of links. Give cells or users.")
        return replace(self, name=name, settings=self.settings | settings)


def _links(name: str, description: str, cases: int, links: int, law: str, **radios: Any) -> Suite:
    """The utility of links on one subchannel, each the downlink of a cell with one user."""
    sizes = {"cells": links, "users": links, "subchannels": 1}
    settings = _DOWNLINK | sizes | {"channel_model": f"{__package__}.links:{law}"} | radios
    return Suite(name, description, cases, settings, "utility")


def _gaussian(links: int, cases: int) -> Suite:
    text = f"the sum rate of {links} links with unit Rayleigh gains, at an SNR of 0 dB"
    radios = {"bs_power_max_dbm": 30, "noise_dbm": 30}
    return _links(f"gaussian_{links}", text, cases, links, "gaussian", **radios)


def _cell_free(name: str, goal: str, links: int, objective: str) -> Suite:
    text = f"the {goal} of {links} users in a cell-free uplink with 100 access points"
    radios = {"bs_power_max_dbm": 20, "noise_dbm": -92, "subchannel_bandwidth_hz": 20e6}
    return _links(name, text, 30, links, "cell_free_uplink", objective=objective, **radios)


_DOWNLINK: dict[str, Any] = {"duplex": "downlink", "rate_min_dl": 0, "rate_min_ul": 0}
_REAL_RADIOS = {
    "sinr_gap_db": 3,
    "rate_cap": 7.4,
    "bs_noise_figure_db": 5,
    "user_noise_figure_db": 9,
}
_EARTH_PICO = {
    "bs_power_max_dbm": 21.14,
    "bs_amplifier_efficiency": 0.25,
    "bs_circuit_power_w": 6.8,
}
#: A micro cell on one band of 20 MHz, whose powers have the ratios of TR 38.864.
_ARRAYS = {
    "subchannels": 1,
    "subchannel_bandwidth_hz": 20e6,
    "channel_model": "umi",
    "association": "strongest",
    "noise_dbm": -101,
    "bs_noise_figure_db": 5,
    "user_noise_figure_db": 9,
    "bs_antennas": 64,
    "bs_power_max_dbm": 40,
    "bs_amplifier_efficiency": 0.25,
    "bs_circuit_power_w": 17,
}
_ALL = (
    Suite(
        "small",
        "Table I with 2 cells, 4 users and 8 subchannels, at Δ = -110 dB",
        100,
        {"cells": 2, "users": 4, "subchannels": 8, "si_db": -110},
    ),
    Suite("paper", "Table I, at Δ = -70 dB", 30, {"si_db": -70}),
    Suite("cancelled", "Table I, at Δ = -110 dB", 30, {"si_db": -110}),
    Suite(
        "loaded",
        "Table I with minimum rates of 30 and 15",
        20,
        {"rate_min_dl": 30, "rate_min_ul": 15},
    ),
    Suite(
        "fair",
        "proportional fairness with real radios on UMi channels, at Δ = -110 dB",
        20,
        {
            "objective": "proportional_fair",
            "channel_model": "umi",
            "reciprocal": True,
            "si_db": -110,
        }
        | _REAL_RADIOS,
    ),
    Suite(
        "downlink",
        "the sum rate of Table I's downlink alone, without minimum rates",
        20,
        _DOWNLINK,
        "utility",
    ),
    Suite(
        "sleep",
        "the least power for demands of 12 and 6 under dynamic TDD, in pico cells that sleep",
        20,
        {"time_sharing": True, "duplex": "dynamic_tdd", "objective": "demand"}
        | {"rate_min_dl": 12, "rate_min_ul": 6, "bs_sleep_power_w": 4.3}
        | _EARTH_PICO,
    ),
    Suite(
        "seven_cells",
        "Table I with 7 wrapped cells and 28 users, at Δ = -110 dB",
        10,
        {"cells": 7, "users": 28, "wrap_around": True, "si_db": -110},
    ),
    _gaussian(10, 100),
    _gaussian(20, 30),
    _gaussian(50, 30),
    _links(
        "d2d_50",
        "the sum rate of 50 links of 2 to 65 m in a square kilometre",
        30,
        50,
        "device_to_device",
        bs_power_max_dbm=40,
        noise_dbm=-102.01,  # -169 dBm/Hz over 5 MHz
        sinr_gap_db=6,
        subchannel_bandwidth_hz=5e6,
    ),
    _cell_free("cell_free_max_min", "max-min fairness", 40, "max_min"),
    _cell_free("cell_free_sum_rate", "sum rate", 10, "sum_rate"),
    Suite(
        "massive_mr",
        "the downlink of 3 arrays of 64 antennas and 30 users, under maximum ratio",
        30,
        _ARRAYS | _DOWNLINK | {"beamforming": "mr", "users": 30, "bs_antenna_power_w": 0.4},
    ),
    Suite(
        "massive_zf",
        "the downlink of 7 arrays of 64 antennas and 28 users, under zero forcing",
        30,
        _ARRAYS
        | _DOWNLINK
        | {"beamforming": "zf", "cells": 7, "users": 28, "bs_antenna_power_w": 0.4},
    ),
    Suite(
        "muting",
        "the least power for demands of 1.5 and 0.5 under TDD, in 3 arrays that sleep and mute",
        20,
        _ARRAYS
        | {"beamforming": "zf", "bs_antennas_min": 16, "time_sharing": True, "duplex": "tdd"}
        | {"objective": "demand", "rate_min_dl": 1.5, "rate_min_ul": 0.5}
        | {"bs_sleep_power_w": 7.5, "bs_sending_power_w": 27, "bs_receiving_power_w": 16},
    ),
)
SUITES = {suite.name: suite for suite in _ALL}


def suite_named(name: object) -> Suite:
    if not isinstance(name, str) or name not in SUITES:
        raise InputError(
            f"suite: {describe(name)} is not one of {', '.join(SUITES)}.{suggest(name, SUITES)}"
        )
    return SUITES[name]
