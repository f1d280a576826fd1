"""Every setting, with its default, unit, range and meaning. Defaults are the paper's Table I."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, model_validator

from ibfd_pipeline.errors import InputError, suggest
from ibfd_pipeline.io.values import describe
from ibfd_pipeline.settings import fields
from ibfd_pipeline.settings.fields import choice, count, number, optional, per_node, reads, setting

MAX_CELLS = 61
MAX_USERS = 1000
MAX_SUBCHANNELS = 4096
MAX_GAINS = 200_000_000

#: Each setting of the network's size, and the dimension whose length it is.
SIZES = {"cells": "bs", "users": "user", "subchannels": "subchannel"}
#: Each channel model, and the settings that are its parameters. Its code is the module of the same
#: name in `channels.models`.
CHANNEL_MODELS: dict[str, tuple[str, ...]] = {
    "paper": ("path_loss_1km_db", "path_loss_exponent"),
    "pico": (),
    "umi": ("carrier_ghz",),
}
MODEL_PARAMETERS = dict.fromkeys(name for names in CHANNEL_MODELS.values() for name in names)
#: The settings that decide which channels a seed gives.
CHANNEL_SETTINGS = (
    *SIZES,
    "cell_radius_m",
    "min_distance_m",
    "user_layout",
    *MODEL_PARAMETERS,
    "channel_model",
    "reciprocal",
    "coherence_subchannels",
    "channel_file",
    "positions_file",
)
#: The settings that may hold one value for each node, and the setting that counts those nodes.
PER_NODE = {
    "rate_min_dl": "users",
    "rate_min_ul": "users",
    "weight_dl": "users",
    "weight_ul": "users",
    "si_bs_db": "cells",
    "si_user_db": "users",
} | {
    f"{node}_{name}": size
    for node, size in (("bs", "cells"), ("user", "users"))
    for name in (
        "power_max_dbm",
        "circuit_power_w",
        "amplifier_efficiency",
        "noise_figure_db",
        "cancellation_power_w",
    )
}
#: The settings that an algorithm may be told wrongly. Under none of them could its plan break a
#: budget or the duplex mode.
ASSUMABLE = (
    *("si_db", "si_bs_db", "si_user_db", "noise_dbm", "bs_noise_figure_db"),
    *("user_noise_figure_db", "sinr_gap_db", "rate_min_dl", "rate_min_ul"),
)
#: The settings that hold names with values. `name.key` stands for one of those.
NESTED = ("options", "assumed")
#: With fewer independent fades, a link's mean gain would give its true gains away.
MIN_FADES = 4

_Number = float | str
_Numbers = _Number | list[_Number]
Metres = Annotated[float, reads(number(0, 1e6, "m", above=True), _Number)]
ByNode = float | tuple[float, ...]
Dbm = Annotated[ByNode, reads(per_node(number(-100, 100, "dBm")), _Numbers)]
Watts = Annotated[ByNode, reads(per_node(number(0, 1e6, "W")), _Numbers)]
Fraction = Annotated[ByNode, reads(per_node(number(1e-6, 1, "%")), _Numbers)]
Rates = Annotated[ByNode, reads(per_node(number(0, 1e6, "bit/s/Hz")), _Numbers)]
Weights = Annotated[ByNode, reads(per_node(fields.weight), _Numbers)]
NoiseFigure = Annotated[ByNode, reads(per_node(number(0, 100, "dB")), _Numbers)]
_si_by_node = optional(per_node(fields.self_interference))
NodeSiDb = Annotated[ByNode | None, reads(_si_by_node, _Numbers | None)]
File = Annotated[str | None, reads(optional(fields.path), str | None)]
_share = number(0, 1, "%")


def read_value(name: str, value: Any) -> Any:
    """A value of the setting `name` in standard form, or a `ValueError`."""
    (reader,) = (m for m in Settings.model_fields[name].metadata if isinstance(m, PlainValidator))
    return reader.func(value)  # type: ignore[call-arg]


def _assumed(given: Any) -> dict[str, Any]:
    if not isinstance(given := {} if given is None else given, Mapping):
        raise ValueError(f"needs settings, as in {{si_db: -110}}, not {describe(given)}.")
    values = {}
    for name, value in given.items():
        if name not in ASSUMABLE:
            hint = suggest(name, ASSUMABLE) or f" It may hold {', '.join(ASSUMABLE)}."
            raise ValueError(f"{name} cannot be assumed.{hint}")
        try:
            values[name] = read_value(name, value)
        except ValueError as cause:
            raise ValueError(f"{name}: {cause}") from None
    return values


class Settings(BaseModel):
    """The settings of one network and of the algorithm that solves it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    cells: Annotated[int, reads(count(MAX_CELLS), int)] = setting(3, "B, the base stations")
    users: Annotated[int, reads(count(MAX_USERS), int)] = setting(12, "N, the users")
    subchannels: Annotated[int, reads(count(MAX_SUBCHANNELS), int)] = setting(
        32, "K, the subchannels"
    )
    cell_radius_m: Metres = setting(100.0, "Radius of a cell; sites are √3 radii apart", "m")
    min_distance_m: Metres = setting(10.0, "A shorter link has the path loss of this length", "m")
    user_layout: Annotated[str, choice("uniform", "per_cell")] = setting(
        "uniform", "Users uniform over all cells, or equally many in each cell's disc"
    )
    path_loss_1km_db: Annotated[float, reads(number(0, 300, "dB"), _Number)] = setting(
        128.1, "Path loss at 1 km, in the paper's channel model", "dB"
    )
    path_loss_exponent: Annotated[float, reads(number(0, 10), _Number)] = setting(
        3.0, "θ, in the paper's channel model"
    )
    channel_model: Annotated[
        str | Callable[..., Any], reads(fields.name_or_function(*CHANNEL_MODELS), str)
    ] = setting("paper", "Your own as module:function, or a built-in path loss and shadowing")
    carrier_ghz: Annotated[float, reads(number(0.5, 100, "GHz"), _Number)] = setting(
        3.5, "The carrier frequency, in the umi channel model", "GHz"
    )
    reciprocal: Annotated[bool, fields.flag] = setting(
        False, "A link has one gain for both directions"
    )
    coherence_subchannels: Annotated[int, reads(count(10**9), int)] = setting(
        1, "So many neighbouring subchannels share a fade; K or more is flat fading"
    )
    channel_file: File = setting(None, "A file with your own gains")
    positions_file: File = setting(None, "A CSV file with your own sites, and perhaps users")

    noise_dbm: Annotated[float, reads(number(-250, 100, "dBm"), _Number)] = setting(
        -120.0, "σ², the noise power on one subchannel", "dBm"
    )
    bs_power_max_dbm: Dbm = setting(32.0, "A base station's power budget (C1)", "dBm")
    user_power_max_dbm: Dbm = setting(23.0, "A user's power budget (C2)", "dBm")
    rate_min_dl: Rates = setting(4.0, "Minimum downlink rate (C3)", "bit/s/Hz")
    rate_min_ul: Rates = setting(2.0, "Minimum uplink rate (C4)", "bit/s/Hz")
    bs_circuit_power_w: Watts = setting(1.0, "Circuit power of a base station", "W")
    user_circuit_power_w: Watts = setting(0.1, "Circuit power of a user", "W")
    bs_amplifier_efficiency: Fraction = setting(0.38, "κ, of a base station's amplifier")
    user_amplifier_efficiency: Fraction = setting(0.2, "ψ, of a user's amplifier")
    si_db: Annotated[float, reads(fields.self_interference, _Number)] = setting(
        -70.0, "Δ, the self-interference that is left; -inf for none", "dB"
    )
    si_bs_db: NodeSiDb = setting(None, "Δ of base stations, if not si_db", "dB")
    si_user_db: NodeSiDb = setting(None, "Δ of users, if not si_db", "dB")
    duplex: Annotated[
        str, choice("full", "half", "flexible", "three_node", "downlink", "uplink")
    ] = setting("full", "What one subchannel of one cell may carry")
    association: Annotated[str, choice("free", "strongest")] = setting(
        "free", "Optimised, or each user with the base station of the highest mean gain"
    )

    sinr_gap_db: Annotated[float, reads(number(0, 100, "dB"), _Number)] = setting(
        0.0, "Γ: a link's rate is log₂(1 + SINR / Γ)", "dB"
    )
    rate_cap: Annotated[float, reads(number(1e-6, math.inf, "bit/s/Hz"), _Number)] = setting(
        math.inf, "The highest rate of one link on one subchannel", "bit/s/Hz"
    )
    bs_noise_figure_db: NoiseFigure = setting(0.0, "Added to noise_dbm at a base station", "dB")
    user_noise_figure_db: NoiseFigure = setting(0.0, "Added to noise_dbm at a user", "dB")
    bs_cancellation_power_w: Watts = setting(
        0.0, "What a base station draws to cancel, under full and three_node", "W"
    )
    user_cancellation_power_w: Watts = setting(0.0, "What a user draws to cancel, under full", "W")
    subchannel_bandwidth_hz: Annotated[float, reads(number(1, 1e12, "Hz"), _Number)] = setting(
        180e3, "Converts the efficiency to bits_per_joule, and does nothing else", "Hz"
    )

    csi_error: Annotated[float, reads(_share, _Number)] = setting(
        0.0, "The share of a gain's mean that the algorithm does not know"
    )
    cross_link_csi_error: Annotated[float | None, reads(optional(_share), _Number | None)] = (
        setting(None, "The same between users and between base stations, if not csi_error")
    )
    assumed: Annotated[dict[str, Any], reads(_assumed, dict[str, Any] | None)] = setting(
        {}, "Settings that the algorithm is told in place of the true ones; swept as assumed.name"
    )
    allow_outage: Annotated[bool, fields.flag] = setting(
        False, "Keep allocations in which users miss a minimum rate, and count those users"
    )

    objective: Annotated[str, choice("sum_rate", "proportional_fair", "max_min")] = setting(
        "sum_rate", "The utility that takes the place of the sum rate"
    )
    weight_dl: Weights = setting(1.0, "The weight of a user's downlink rate in the utility")
    weight_ul: Weights = setting(1.0, "The weight of a user's uplink rate in the utility")

    algorithm: Annotated[str | Callable[..., Any], reads(fields.algorithm, str)] = setting(
        "mm", "Your own as module:function, or a built-in one"
    )
    deltas: Annotated[tuple[float, ...], reads(fields.deltas, _Numbers)] = setting(
        tuple(step / 10 for step in range(1, 11)),
        "The front's targets δ, as shares of the highest rate; [] asks for that and the peak alone",
    )
    reference_rate: Annotated[
        float | Literal["rate_max"], reads(fields.reference_rate, _Number)
    ] = setting("rate_max", "The rate, or utility, that δ is a share of", "bit/s/Hz")
    certify: Annotated[bool, fields.flag] = setting(False, "Add bounds on the global optimum")
    certify_gap: Annotated[float | None, reads(optional(number(1e-5, 1, "%")), _Number | None)] = (
        setting(None, "Search on until the bounds are within this share; it implies certify")
    )
    certify_steps: Annotated[int | Literal["auto"], reads(fields.steps, int | str)] = setting(
        "auto", "The budget of the bounds; auto is 20,000, or none under certify_gap"
    )
    threads: Annotated[int, reads(count(1024), int)] = setting(
        1, "Cores for the bounds of one solve; no number depends on it"
    )
    time_limit_s: Annotated[
        float | None, reads(optional(number(0, 1e8, "s", above=True)), _Number | None)
    ] = setting(None, "Stop a solve after this long, with the best so far and valid bounds", "s")
    penalty: Annotated[float, reads(number(0, 1e15), _Number)] = setting(
        1e6, "mm: λ, the weight of the penalty on shared resource blocks"
    )
    initial_power: Annotated[str, choice("equal", "max", "zero")] = setting(
        "equal", "mm: a link starts at its budget over K, at its whole budget, or at zero"
    )
    max_iterations: Annotated[int, reads(count(10_000), int | str)] = setting(
        50, "mm: I_max, the most iterations of one run"
    )
    convergence_tolerance: Annotated[float, reads(number(0, 1, above=True), _Number)] = setting(
        1e-3, "mm: a run stops when an iteration gains less than this share"
    )
    starts: Annotated[int, reads(count(100), int)] = setting(
        3, "mm: the starting assignments to try"
    )
    searched_start: Annotated[bool, fields.flag] = setting(
        True, "mm: where minimum rates bind, our local search improves the starting assignments"
    )
    solver: Annotated[str, reads(fields.solver, str)] = setting(
        "auto", "mm: mosek, clarabel, ecos, …; auto is MOSEK where licensed, otherwise Clarabel"
    )
    options: Annotated[dict[str, Any], reads(fields.options, dict[str, Any] | None)] = setting(
        {}, "Free parameters of your own algorithm; swept as options.name"
    )

    def __getitem__(self, name: str) -> Any:
        return self.__dict__[name]

    def by_node(self, name: str) -> list[float]:
        """A setting of `PER_NODE`, with a value for each of its nodes."""
        value = self[name]
        return list(value) if isinstance(value, tuple) else [value] * self[PER_NODE[name]]

    @property
    def has_own_channel_model(self) -> bool:
        """Whether a function of the user's gives the gains."""
        return callable(self.channel_model) or self.channel_model not in CHANNEL_MODELS

    @property
    def open_weights(self) -> dict[str, list[float]]:
        """The settings of the weights, for the directions that the duplex mode leaves open."""
        closed = {"downlink": "weight_ul", "uplink": "weight_dl"}.get(self.duplex)
        return {name: self.by_node(name) for name in ("weight_dl", "weight_ul") if name != closed}

    @property
    def is_sum_rate(self) -> bool:
        """Whether the utility is the plain sum rate, as in the paper."""
        weights = {weight for own in self.open_weights.values() for weight in own}
        return self.objective == "sum_rate" and weights == {1}

    @property
    def has_estimated_gains(self) -> bool:
        return bool(self.csi_error or self.cross_link_csi_error)

    @property
    def has_perfect_knowledge(self) -> bool:
        """Whether the algorithm is given the true gains and the true settings."""
        return not (self.has_estimated_gains or self.assumed)

    @model_validator(mode="before")
    @classmethod
    def _gap_implies_bounds(cls, given: dict[str, Any]) -> dict[str, Any]:
        return given if given.get("certify_gap") is None else {"certify": True} | given

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if not any(self.by_node("bs_circuit_power_w") + self.by_node("user_circuit_power_w")):
            raise ValueError(
                "bs_circuit_power_w: it and user_circuit_power_w are both 0, which leaves the "
                "efficiency without a peak. Make one of them positive."
            )
        if not any(map(any, self.open_weights.values())):
            raise ValueError(
                f"{next(iter(self.open_weights))}: no flow has a weight above 0 under duplex: "
                f"{self.duplex}, which leaves nothing to optimise."
            )
        # Sizes may come from a file. They are then checked once that file has been read.
        from_file = self.channel_file or self.positions_file
        known = {size for size in SIZES if not from_file or size in self.model_fields_set}
        for place, values in (("", self.__dict__), ("assumed: ", self.assumed)):
            for name, size in PER_NODE.items():
                value = values.get(name)
                if isinstance(value, tuple) and size in known and len(value) != self[size]:
                    raise ValueError(
                        f"{place}{name}: lists {len(value)} values for {self[size]} {size}. "
                        "Give one value, or one for each."
                    )
        fades = math.ceil(self.subchannels / self.coherence_subchannels)
        if "subchannels" in known or not self.channel_file:
            self.check_fades(fades)
        if known == set(SIZES):
            check_network_size(self.cells, self.users, self.subchannels)
        if not from_file:
            self.check_users_per_cell()
        return self

    def check_fades(self, fades: int) -> None:
        """Refuse estimated gains where a link has only this many independent fades."""
        if self.has_estimated_gains and fades < MIN_FADES:
            name = "csi_error" if self.csi_error else "cross_link_csi_error"
            raise InputError(
                f"{name}: needs {MIN_FADES} independent fades a link, not {fades}: with fewer, a "
                "link's mean gain gives its true gains away. Use more subchannels."
            )

    def check_users_per_cell(self) -> None:
        """Refuse `per_cell` unless the number of users is a multiple of the number of cells."""
        if self.user_layout == "per_cell" and self.users % self.cells:
            raise InputError(
                f"user_layout: per_cell cannot share {self.users} users equally among "
                f"{self.cells} cells. Use a multiple of {self.cells}, or uniform."
            )


def check_network_size(cells: int, users: int, subchannels: int) -> None:
    """Refuse a network that is empty or beyond the limits, before its gains are allocated."""
    limits = (MAX_CELLS, MAX_USERS, MAX_SUBCHANNELS)
    for name, size, limit in zip(SIZES, (cells, users, subchannels), limits, strict=True):
        if not 1 <= size <= limit:
            raise InputError(f"{name}: {size:,} is out of range: it must be from 1 to {limit:,}.")
    if (gains := (cells + users) ** 2 * subchannels) > MAX_GAINS:
        raise InputError(
            f"users: {cells} cells, {users} users and {subchannels} subchannels make {gains:,} "
            f"gains, above the limit of {MAX_GAINS:,}. Use fewer users or subchannels."
        )


def is_setting(key: str) -> bool:
    """Whether a swept key is a setting or an option, and not a name of the user's own."""
    return key.partition(".")[0] in Settings.model_fields


def unit_of(key: str) -> str:
    """The unit of a swept key; empty if it has none."""
    key = key.removeprefix("assumed.")
    extra = Settings.model_fields[key].json_schema_extra if key in Settings.model_fields else None
    return str(extra.get("unit", "")) if isinstance(extra, dict) else ""
