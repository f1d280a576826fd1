"""Progress on the terminal. Where output goes to a file, there is none."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import TypeVar

Item = TypeVar("Item")


def progress_bar(items: Iterable[Item], total: int, doing: str) -> Iterable[Item]:
    """Yield the items, and show how many of `total` are done."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(
        items, doing, total, console=console, transient=True, disable=not console.is_terminal
    )


def spinner(doing: str) -> AbstractContextManager:
    """A context that shows a spinner, for work of unknown length."""
    from rich.console import Console

    return Console(stderr=True).status(doing)
