"""One function over many networks, on several cores."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from rich.console import Console
from rich.progress import Progress

from ibfd_pipeline.study.jobs.kernels import compile_kernels
from ibfd_pipeline.study.pool import process_pool, read_cores


def for_each(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    *,
    together: int,
    cores: int | None,
    doing: str | None,
    kernels: str | None = None,
) -> Iterator[Any]:
    """The function's values, in order. A process takes so many items `together`.

    With a terminal or a notebook, a bar says what it is `doing`. `kernels` are compiled ahead.
    """
    groups = [items[low : low + together] for low in range(0, len(items), together)]
    workers, console = min(read_cores(cores), len(groups)), Console(stderr=True)
    is_shown = bool(doing) and (console.is_terminal or console.is_jupyter)
    with ExitStack() as stack:
        mapping: Any = map
        if workers > 1:
            pool = stack.enter_context(process_pool(workers))
            mapping = pool.map
            if kernels:
                pool.submit(compile_kernels, kernels).result()
        bar = stack.enter_context(Progress(console=console, transient=True, disable=not is_shown))
        task = bar.add_task(doing or "", total=len(items))
        for values in mapping(partial(_all, function), groups):
            bar.advance(task, len(values))
            yield from values


def _all(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return list(map(function, items))
