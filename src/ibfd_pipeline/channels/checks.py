"""Whether standard channels suit the settings, and whether a radio link can have their gains.

A gain is refused only if its SNR at full power is absurd too. So gains of order 1 are fine beside
a noise of order 1 W, if Δ is given on that scale as well.
"""

from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.variables import OF_LINKS
from ibfd_pipeline.settings import SIZES, Settings
from ibfd_pipeline.settings.effects import changed_settings, idle_settings
from ibfd_pipeline.settings.model import FADES_ARE_NO_MEANS, MAX_NOISE_DBM

if TYPE_CHECKING:
    import xarray as xr

#: A loss of 30 dB, which is less than that of one metre of free space at 1 GHz.
STRONG_GAIN = 1e-3
MAX_SNR_DB = 100
#: The range of the losses, in dB, that people store.
_LOSSES_DB = (20, 400)
#: Leaves room for gains that were computed in single precision.
_TOLERANCE = 1e-5
#: The settings of the channels whose effect shows in the gains, wherever those came from.
VISIBLE_IN_GAINS = {*SIZES, "fading", "reciprocal", "coherence_subchannels"}
#: The attribute of a file's or a function's channels which says that they are known to fade.
HAS_FADES = "has_fades"
_OVER_NOISE = (
    "already divided by the noise: multiply them by it again, as docs/reference/channel_files.md "
    "shows for them and for si_db."
)


def check_channels(channels: "xr.Dataset", settings: Settings, shaping: Container[str]) -> None:
    """Refuse standard `channels` that cannot be solved. The settings in `shaping` drew them."""
    check_gains_fit(channels, settings, shaping)
    check_plausible(strong_gains(channels), settings)


def check_gains_fit(channels: "xr.Dataset", settings: Settings, shaping: Container[str]) -> None:
    """Refuse gains that contradict a setting, other than those in `shaping`, which drew them."""
    check_variables(settings, set(map(str, channels)))
    _check_links(channels, settings)
    if settings.has_beams and channels.attrs.get(HAS_FADES):
        raise InputError(FADES_ARE_NO_MEANS)
    if settings.reciprocal and "reciprocal" not in shaping:
        _check_reciprocal(channels)
    if settings.coherence_subchannels > 1 and "coherence_subchannels" not in shaping:
        _check_coherent(channels, settings.coherence_subchannels)


def needed_gains(settings: Settings) -> list[str]:
    """The gains that can enter an SINR under the duplex mode."""
    duplex = settings.duplex
    needed = {"downlink": ["gain_dl"], "uplink": ["gain_ul"]}.get(duplex, ["gain_dl", "gain_ul"])
    if duplex == "sbfd":
        has_subbands = "X" in (settings.slot_pattern or "X")
        between_users = has_subbands and settings.user_leakage_db > -np.inf
        between_bs = has_subbands and settings.bs_leakage_db > -np.inf
    else:
        between_bs = duplex in ("full", "flexible", "three_node", "dynamic_tdd")
        within_cells = duplex == "three_node" or (duplex == "full" and settings.has_beams)
        between_users = between_bs and (settings.cells > 1 or within_cells)
    if between_users and settings.users > 1:
        needed.append("gain_user_user")
    if between_bs and settings.cells > 1:
        needed.append("gain_bs_bs")
    return needed


def check_variables(settings: Settings, present: Container[str]) -> None:
    """Refuse channels that lack a gain which the duplex mode needs, or that hide a setting."""
    if settings.association == "strongest" and "serving_bs" in present:
        raise InputError(
            "association: has no effect beside serving_bs, which the channels hold. Remove one of "
            "them."
        )
    if "budget_w" in present and "bs_power_max_dbm" in changed_settings(settings):
        raise InputError(
            "bs_power_max_dbm: has no effect beside budget_w, which the channels hold. Give the "
            "limits to interference_channel as power_max_w, or change budget_w."
        )
    for name in needed_gains(settings):
        if name not in present:
            raise InputError(
                f"duplex: {settings.duplex} needs {name}, which the channels lack. Add it under "
                "that name (zeros, if those links do not interfere), or choose another mode."
            )


def _check_links(channels: "xr.Dataset", settings: Settings) -> None:
    """Refuse what only a linear link model may have, in a network that is none."""
    serving = channels["serving_bs"].values if "serving_bs" in channels else None
    is_one_to_one = serving is not None and np.bincount(serving).max() == 1
    if settings.duplex == "downlink" and is_one_to_one and not settings.has_beams:
        return
    settings.check_cells()
    for name in OF_LINKS:
        if name in channels and channels[name].values.any():
            raise InputError(
                f"{name}: belongs to a linear link model, as interference_channel makes it. That "
                "needs duplex: downlink, no beamforming, and a serving_bs that gives each user a "
                "cell of its own."
            )


def _check_reciprocal(channels: "xr.Dataset") -> None:
    """Refuse standard `channels` in which a link's two directions differ."""
    pairs = {}
    if "gain_dl" in channels and "gain_ul" in channels:
        pairs["gain_dl and gain_ul"] = channels["gain_dl"].values, channels["gain_ul"].values
    for name in ("gain_user_user", "gain_bs_bs"):
        if name in channels:
            gain = channels[name].values
            pairs[f"the two directions of {name}"] = gain, gain.swapaxes(0, 1)
    for what, (forward, backward) in pairs.items():
        if not _same(forward, backward):
            raise InputError(
                f"reciprocal: is true, but {what} differ. Make them equal, or leave it out."
            )


def _check_coherent(channels: "xr.Dataset", width: int) -> None:
    """Refuse standard `channels` whose gains vary within a block of `width` subchannels."""
    first = np.arange(channels.sizes["subchannel"]) // width * width
    for name, gain in channels.items():
        if "subchannel" in gain.dims and not _same(gain.values, gain.values[..., first]):
            raise InputError(
                f"coherence_subchannels: is {width}, but {name} varies within such a block of "
                "subchannels. Make it constant there, or leave the setting out."
            )


def _same(first: FloatArray, second: FloatArray) -> bool:
    return np.allclose(first, second, rtol=_TOLERANCE, atol=0)


@dataclass(frozen=True)
class StrongGain:
    """A variable whose median gain is above `STRONG_GAIN`, or else whose highest is above 1."""

    name: str
    gain: float
    #: What the values probably are.
    cause: str


def strong_gains(channels: "xr.Dataset") -> list[StrongGain]:
    """The variables that are too strong for a passive channel, unless this package made them."""
    found, accepted = [], max(STRONG_GAIN, channels.attrs.get("highest_drawn_gain", 0))
    for name in map(str, channels):
        if "subchannel" not in channels[name].dims:
            continue
        if (gain := channels[name].values).max() <= accepted:
            continue
        signal = gain[gain > 0]
        median, highest = float(np.median(signal)), float(signal.max())
        if median > STRONG_GAIN or highest > 1:
            cause = _cause(float(signal.min()), median, highest)
            found.append(StrongGain(name, median if median > STRONG_GAIN else highest, cause))
    return found


def _cause(lowest: float, median: float, highest: float) -> str:
    low, high = _LOSSES_DB
    if low <= lowest and highest <= high:
        guess = "losses in dB stored as gains: negate them, and end the name in _db"
    elif low**2 <= lowest and highest <= high**2:
        guess = "dB stored as coefficients h: name values in dB as in gain_dl_db"
    elif lowest > 1 and median > 1e6:
        guess = "losses stored as gains: a loss of 90 dB is the gain 1e-9, or -90 in dB"
    else:
        return f"They are probably {_OVER_NOISE}"
    return f"They may be {guess}. Or they are {_OVER_NOISE}"


def check_plausible(strong: Iterable[StrongGain], settings: Settings) -> None:
    """Refuse `strong` gains that are in use, unless the noise and Δ are on their scale."""
    used = [one for one in strong if one.name in needed_gains(settings)]
    if absurd := [one for one in used if _snr_db(one, settings) > MAX_SNR_DB]:
        raise InputError(
            f"{', '.join(one.name for one in absurd)}: these gains are too high for radio links, "
            f"with an SNR above {MAX_SNR_DB} dB at full power. {absurd[0].cause}"
        )
    if used:
        _check_self_interference(settings)
    elif settings.bs_cancels:
        settings.check_cancels()


def _snr_db(strong: StrongGain, settings: Settings) -> float:
    sender = "bs" if strong.name in ("gain_dl", "gain_bs_bs") else "user"
    power_dbm = max(settings.by_node(f"{sender}_power_max_dbm"))
    return 10 * np.log10(strong.gain) + power_dbm - settings.noise_dbm


def _check_self_interference(settings: Settings) -> None:
    """Refuse the default Δ, which is a physical gain, beside a noise that is normalised."""
    if settings.noise_dbm <= MAX_NOISE_DBM or "si_db" in settings.model_fields_set:
        return
    # Under a user's channel model no setting counts as idle, since the function may read any.
    if "si_db" not in idle_settings(settings.model_copy(update={"channel_model": "paper"})):
        raise InputError(
            f"si_db: is left at {settings.si_db:g} dB, which suits physical gains, but a noise of "
            f"{settings.noise_dbm:g} dBm means that yours are normalised. Give si_db on their "
            "scale, as Δ / σ² for gains over the noise σ². That is often above 0 dB."
        )
