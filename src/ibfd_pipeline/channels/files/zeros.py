"""Zeros that may stand for values which were never written."""

from collections.abc import Container, Mapping

import xarray as xr

from ibfd_pipeline.errors import InputError, warn

_WHY = "Complex values that were never written are read as 0."


def check_zeros(
    file: str, channels: xr.Dataset, stored: Mapping[str, str], unsure: Container[str]
) -> None:
    """Refuse a realisation that was never written, and warn of parts that may not have been.

    `stored` names each gain's array in the file. In the `unsure` arrays, a missing value is 0.
    A link or a user without a signal is ordinary: a ray tracer finds no path to some.
    """
    wanted = [gain for gain in ("gain_dl", "gain_ul") if gain in stored]
    if not any(channels[gain].values.any() for gain in wanted):
        names = ", ".join(stored[gain] for gain in wanted)
        if any(stored[gain] in unsure for gain in wanted):
            raise InputError(f"{names}: is 0 throughout. {_WHY} Did its writer stop early?")
        warn(f"channel_file: {file}: {names}: is 0 throughout a realisation. Was it ever filled?")
    for gain, name in stored.items():
        heard = channels[gain].values > 0
        if name not in unsure or (gain not in wanted and len(heard) == 1):
            continue
        by_cell = heard.any(axis=(1, 2)).all() or gain not in wanted
        if not (by_cell and heard.any(axis=(0, 1)).all()):
            part = "a base station or a subchannel" if heard.any() else "a realisation"
            warn(
                f"channel_file: {file}: {name}: is 0 throughout {part}. {_WHY} If there really is "
                "no signal, store real power gains."
            )
