"""Gains that no radio link has, and their likely cause.

A gain is doubted only if its SNR at full power is absurd too. So gains of order 1 are fine beside
a noise of order 1 W.
"""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.errors import warn
from ibfd_pipeline.settings import Settings

#: A loss of 30 dB, which is less than that of one metre of free space at 1 GHz.
STRONG_GAIN = 1e-3
MAX_SNR_DB = 100
#: The range of the losses, in dB, that people store.
_LOSSES_DB = (20, 400)
_OVER_NOISE = (
    "already divided by the noise: multiply them by it again, as docs/tutorials/channels.md shows "
    "for them and for si_db."
)


@dataclass(frozen=True)
class Excess:
    """A variable whose median gain is above `STRONG_GAIN`, or whose highest is above 1."""

    name: str
    gain: float
    #: What the values probably are.
    cause: str


def find_excess(gains: Mapping[str, FloatArray], accepted: float = 0) -> list[Excess]:
    """The variables that are too strong for a passive channel, and above the gain `accepted`."""
    found = []
    for name, gain in gains.items():
        if (highest := float(gain.max())) <= max(STRONG_GAIN, accepted):
            continue
        signal = gain[gain > 0]
        median = float(np.median(signal))
        if median > STRONG_GAIN or highest > 1:
            cause = _cause(float(signal.min()), median, highest)
            found.append(Excess(name, median if median > STRONG_GAIN else highest, cause))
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


def warn_of_excess(found: Iterable[Excess], used: Container[str], settings: Settings) -> None:
    """Give one warning for the `used` variables whose SNR at full power is above `MAX_SNR_DB`.

    Its text holds no value of the gains, so that it is the same for every seed.
    """
    causes: dict[str, str] = {}
    for excess in found:
        sender = "bs" if excess.name in ("gain_dl", "gain_bs_bs") else "user"
        power_dbm = max(settings.by_node(f"{sender}_power_max_dbm"))
        snr_db = 10 * np.log10(excess.gain) + power_dbm - settings.noise_dbm
        if excess.name in used and snr_db > MAX_SNR_DB:
            causes.setdefault(excess.name, excess.cause)
    if causes:
        place = f"channel_file: {settings.channel_file}: " if settings.channel_file else ""
        warn(
            f"{place}{', '.join(causes)}: these gains are too high for radio links, with an SNR "
            f"above {MAX_SNR_DB} dB at full power. {next(iter(causes.values()))}"
        )
