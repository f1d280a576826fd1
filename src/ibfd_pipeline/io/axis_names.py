"""The names that people give to the axes of gains and allocations."""

import re
from typing import Any

import numpy as np

from ibfd_pipeline.io.csv_table import snake_case

#: An axis that is none of ours, such as that of a single antenna.
UNUSED = "unused"
#: The names that the field gives to each axis.
_WORDS = {
    "bs": "bs basestation cell site ap gnb enb",
    "user": "user ue ut ms terminal",
    "subchannel": "subchannel subcarrier sc subband tone frequency frequencies freq rb prb "
    "resourceblock fftsize",
    "seed": "seed realisation realization drop setup trial snapshot sample batch batchsize",
    "budget": "budget",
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


def axis_words(texts: Any) -> tuple[str, ...]:
    """The names of axes, from one text or from several."""
    return tuple(re.findall(r"\w+", " ".join(np.ravel(texts))))
