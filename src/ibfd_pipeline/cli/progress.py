"""Progress on the terminal. Where output goes to a file, there is none."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.status import Status

Item = TypeVar("Item")


def tracked(items: Iterable[Item], total: int, doing: str) -> Iterable[Item]:
    """The items, behind a bar."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(
        items, doing, total, console=console, transient=True, disable=not console.is_terminal
    )


def spinner(doing: str) -> "Status":
    """A context for work of unknown length."""
    from rich.console import Console

    return Console(stderr=True).status(doing)
