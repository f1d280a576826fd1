"""A figure's `style`: Matplotlib's style names, style files and rcParams."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ibfd_pipeline.digests import file_digest
from ibfd_pipeline.errors import suggest
from ibfd_pipeline.io.values import describe
from ibfd_pipeline.settings.fields import reads

StyleSheet = str | dict[str, Any]


@reads(StyleSheet | list[StyleSheet])
def read_styles(given: Any) -> list[StyleSheet]:
    """One style or several, of which later ones win. Each is tried, so that none fails later."""
    styles: list[StyleSheet] = []
    for style in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if not isinstance(style, str | os.PathLike | Mapping):
            raise ValueError(f"needs a style's name, a file or rcParams, not {describe(style)}.")
        styles.append(dict(style) if isinstance(style, Mapping) else os.fspath(style))
        rc_params(styles[-1])
    return styles


def rc_params(style: StyleSheet) -> dict[Any, Any]:
    """The rcParams that a style sets."""
    import matplotlib.style

    if isinstance(style, dict):
        if unknown := [key for key in style if key not in matplotlib.rcParams]:
            key = unknown[0]
            raise ValueError(f"{key} is no rcParam.{suggest(key, matplotlib.rcParams)}")
        try:
            return dict(matplotlib.RcParams(style))
        except TypeError as cause:
            raise ValueError(cause) from None
    if style in matplotlib.style.library:
        return dict(matplotlib.style.library[style])
    if not os.path.isfile(style):  # noqa: PTH113, as Path.is_file raises on a very long name
        hint = suggest(style, matplotlib.style.available)
        raise ValueError(f"{describe(style)} is neither a style of Matplotlib nor a file.{hint}")
    return dict(matplotlib.rc_params_from_file(Path(style), True, use_default_template=False))


def style_digests(styles: Iterable[StyleSheet]) -> list[str]:
    """The digests of the style files, and of the working directory's matplotlibrc."""
    names = [*(style for style in styles if isinstance(style, str)), "matplotlibrc"]
    return [file_digest(name) for name in names if Path(name).is_file()]
