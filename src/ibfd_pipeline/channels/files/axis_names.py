"""The names that the field gives to the axes of channels."""

import re

from ibfd_pipeline.errors import InputError
from ibfd_pipeline.io.csv_table import snake_case

#: An axis of length 1 that is none of ours, such as that of a single antenna.
UNUSED = "unused"
BOTH_PARTS = (
    "If an axis holds the real and the imaginary part, save those as two arrays, such as h_dl_re "
    "and h_dl_im."
)
_WORDS = {
    "bs": "bs basestation cell site ap gnb enb",
    "user": "user ue ut ms terminal",
    "subchannel": "subchannel subcarrier sc subband tone frequency frequencies freq rb prb "
    "resourceblock fftsize",
    "seed": "seed realisation realization drop setup trial snapshot sample batch batchsize",
    "tx": "tx transmitter",
    "rx": "rx receiver",
}
_DIMS = {word: dim for dim, words in _WORDS.items() for word in words.split()}
_DIMS |= {
    spelling: dim + suffix
    for dim in ("bs", "user")
    for word in _WORDS[dim].split()
    for end, suffix in (("tx", "_tx"), ("rx", ""))
    for spelling in (word + end, end + word)
}


def standard_dim(word: str) -> str:
    """Our name for an axis, or tx or rx; `UNUSED` if it is unknown. `num_UEs` gives user."""
    stem = re.sub(r"^(num|n)_|^num|_(id|idx|index)$", "", snake_case(word)).replace("_", "")
    return _DIMS.get(stem) or _DIMS.get(stem.removesuffix("s"), UNUSED)


def unknown_axis(name: str, word: str, length: int, needed: tuple[str, ...]) -> InputError:
    """The error for an axis that is none of ours and is longer than 1, with advice that fits it."""
    if re.search(r"(?<![a-z])ant|ant(enna)?s?$|port|element", word.lower()):
        advice = (
            "The model has one antenna at each node. Pick one, or apply your beamformers and save "
            "the gain of each effective channel."
        )
    elif re.search(r"time|symbol|slot", word.lower()):
        advice = "Pick one instant, or name the axis seed to solve each as a realisation."
    elif re.search(r"path|tap|delay", word.lower()):
        advice = "Turn the impulse response into a frequency response first."
    else:
        advice = f"Name it as one of {', '.join(needed)} and seed, or pick one entry."
        if length == 2:
            advice += f" {BOTH_PARTS}"
    return InputError(f"{name}: has {length} entries along {word}. {advice}")
