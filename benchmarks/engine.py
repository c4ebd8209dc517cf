"""Building plus inference, beside pyAgrum, pgmpy and plain numpy. Arguments: the numbers of the cases to run.

Each contender runs in a process of its own, so that its memory is its own and it can be stopped. Imports are not timed.
"""

import importlib
import multiprocessing
import resource
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from benchmarks import plants
from benchmarks.timing import print_table, seconds, timed

PATIENCE = 60
SEEN = {now: now < 200 for now in range(20, 201, 20)}
CASES: dict[str, tuple[Callable[[], plants.Plant], int, str]] = {
    "blow-moulder, availability at 1,000 steps": (plants.blow_moulder, 1000, "numpy_independent"),
    "blow-moulder, all states at 200 steps, ten observations": (plants.blow_moulder, 200, "numpy_smoothed"),
    "stress chain of 7, sliced, 200 steps": (partial(plants.stress_chain, 7), 200, "numpy_chain"),
    "stress chain of 10, sliced, 10 steps": (partial(plants.stress_chain, 10), 10, "numpy_chain"),
    "1,000 independent components, 100 steps": (partial(plants.independent, 1000), 100, "numpy_independent"),
}


def ours(plant: plants.Plant, steps: int, seen: dict[int, bool] | None = None) -> Any:
    """From plain data to the answer, validation included."""
    import wearnet

    model = wearnet.Model(**plant)
    if seen is None:
        scheme = "sliced" if any(part.stress for part in model.components.values()) else "exact"
        return wearnet.analyze(model, steps, scheme=scheme, measures=["availability"]).availability
    evidence = [(now, "machine", "up" if is_up else "down") for now, is_up in seen.items()]
    states = wearnet.analyze(model, steps, measures=["states"], evidence=evidence).states
    return np.array([np.transpose(list(states[name].values())) for name in model.components])


def _contend(case: str, contender: str, pipe: Connection) -> None:
    make, steps, baseline = CASES[case]
    work: Any = ours
    if contender != "ours":
        work = getattr(importlib.import_module("benchmarks.engine_peers"), contender)
    with warnings.catch_warnings(action="ignore"):
        work(
            plants.stress_chain(2) if baseline == "numpy_chain" else plants.independent(2),
            1,
            *[{1: False}] * (baseline == "numpy_smoothed"),
        )
    pipe.send("ready")
    resource.setrlimit(resource.RLIMIT_AS, (12 * 2**30, 12 * 2**30))
    try:
        time, answer = timed(partial(work, make(), steps, *[SEEN] * (baseline == "numpy_smoothed")))
    except Exception as error:  # a peer's failure is a result
        pipe.send(f"fails ({type(error).__name__})")
    else:
        pipe.send((time, answer, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024))


def _run(case: str, contender: str) -> Any:
    """(seconds, answer, megabytes), or the reason that there is none."""
    context = multiprocessing.get_context("spawn")
    here, there = context.Pipe()
    process = context.Process(target=_contend, args=(case, contender, there))
    process.start()
    there.close()
    try:
        here.recv()
        return here.recv() if here.poll(PATIENCE) else f"over {PATIENCE} s"
    except EOFError:
        return "crashes"
    finally:
        process.kill()


def _row(case: str) -> list[str]:
    time, answer, megabytes = _run(case, "ours")
    cells, gap = [case, f"{seconds(time)}, {megabytes:,.0f} MB"], 0.0
    for contender in ("pyagrum", "pgmpy_last", CASES[case][2]):
        is_offered = contender != "pgmpy_last" or CASES[case][2] != "numpy_smoothed"
        result = _run(case, contender) if is_offered else "not run"
        if isinstance(result, str):
            cells.append(result)
            continue
        gap = max(gap, abs(result[1] - answer[-len(result[1]) :]).max())
        cells.append(
            f"{seconds(result[0])}, {result[2]:,.0f} MB ({result[0] / time:,.{1 if result[0] < 20 * time else 0}f}x)"
        )
    if gap > 1e-9:
        raise SystemExit(f"{case}: the answers differ by {gap:g}")
    return [*cells, f"{gap:.0e}"]


def main(arguments: list[str]) -> None:
    """Print the table. A ratio is the peer's time over wearnet's."""
    chosen = [case for number, case in enumerate(CASES, 1) if not arguments or str(number) in arguments]
    columns = ["Case", "wearnet", "pyAgrum", "pgmpy, last slice only", "Plain numpy", "Largest difference"]
    print_table(columns, map(_row, chosen))
