"""A progress line on a terminal, for work that lasts."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from wearnet.base import progress

QUIET_SECONDS = 2.0
_WIDTH = 24


class _Line:
    def __init__(self) -> None:
        self.next_draw = time.monotonic() + QUIET_SECONDS
        self.length = 0

    def __call__(self, task: str, done: float) -> None:
        if time.monotonic() >= self.next_draw:
            self.next_draw = time.monotonic() + 0.1
            done = min(max(done, 0.0), 1.0)
            self.draw(f"{task} [{'#' * round(done * _WIDTH):<{_WIDTH}}] {done:4.0%}")

    def draw(self, text: str) -> None:
        if text or self.length:
            print(f"\r{text:<{self.length}}\r", end="", file=sys.stderr, flush=True)
        self.length = len(text)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show progress on standard error, if that is a terminal and the work lasts."""
    token = progress.listener.set(_Line() if sys.stderr.isatty() else None)
    try:
        yield
    finally:
        clear_progress()
        progress.listener.reset(token)


def clear_progress() -> None:
    """Wipe the progress line before something else is printed."""
    line = progress.listener.get()
    if isinstance(line, _Line):
        line.draw("")
