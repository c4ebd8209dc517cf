"""Timing and printing for all benchmarks."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

Answer = TypeVar("Answer")


def timed(work: Callable[[], Answer], budget: float = 2.0, most: int = 15) -> tuple[float, Answer]:
    """The best wall-clock time in seconds, and the answer. Repeats until `budget` seconds or `most` runs are spent."""
    times: list[float] = []
    while True:
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
        if sum(times) > budget or len(times) >= most:
            return min(times), answer


def seconds(value: float) -> str:
    """A time with three significant digits."""
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, each row printed as soon as it is measured."""
    print(f"| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
