"""Signs of progress: shown in a terminal once work takes a while, never in a log."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


def is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def show_status(text: str) -> None:
    """Replace the terminal's last line."""
    if is_terminal():
        print(f"\r{text}\x1b[K", end="", file=sys.stderr, flush=True)


@contextmanager
def compiling() -> Iterator[None]:
    show_status("gibbsfht: compiling, once for each kind of model")
    try:
        yield
    finally:
        show_status("")


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    if not is_terminal():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=1, leave=False)
