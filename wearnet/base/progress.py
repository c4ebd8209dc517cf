"""Long work says how far it is. Only the command line listens."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str, float], None] | None] = ContextVar("listener", default=None)


def report(task: str, done: float) -> None:
    """Say that the share `done` (0 to 1) of `task` is finished. Cheap enough to call on every step."""
    listen = listener.get()
    if listen is not None:
        listen(task, done)
