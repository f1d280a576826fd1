"""Warnings for input that can be used, but is probably not what was meant."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

#: Other words for the association, in lower case and without underscores.
_ASSOCIATION = re.compile(r"serving(bs|cell|site|ap|gnb|enb)?s?(id|idx|index)?|(user|ue)?assoc.*")


def near_misses(
    ignored: Iterable[str], spellings: Mapping[str, str], present: Iterable[str]
) -> dict[str, str]:
    """The `ignored` names that resemble a variable which is not `present`, each with that variable.

    `spellings` maps each valid name to the variable that it gives.
    """
    known = {_letters(name): variable for name, variable in spellings.items()}
    found, present = {}, set(present)
    for name in ignored:
        word = _letters(name.rpartition("/")[2])
        word = "servingbs" if _ASSOCIATION.fullmatch(word) else word
        close = get_close_matches(word, known, n=1, cutoff=0.85)
        if close and known[close[0]] not in present:
            found[name] = known[close[0]]
    return found


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
