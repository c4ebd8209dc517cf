"""The options of commands that draw random numbers or share out their work."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from wearnet.base.errors import InputError, quoted

if TYPE_CHECKING:
    from concurrent.futures import Executor

CONNECT_SECONDS = 10

Runs = Annotated[int | None, typer.Option("--runs", metavar="N", help="How many random runs.  [default: 10000]")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The same seed gives the same result.")]
Jobs = Annotated[int | None, typer.Option("--jobs", metavar="N", help="Share the work among this many local cores.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler.")
]


@contextmanager
def open_executor(jobs: int | None, scheduler: str | None) -> "Iterator[Executor | None]":
    """The executor that `--jobs` or `--scheduler` asks for. `None` stands for this process."""
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs uses this machine and --scheduler uses a cluster. Keep one.")
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}.")
    if scheduler is None and jobs in (None, 1):
        yield None
        return
    with _local(jobs) if jobs else _cluster(scheduler or "") as executor:
        yield executor


@contextmanager
def _local(jobs: int) -> "Iterator[Executor]":
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    # Forking a process that has threads can deadlock. Windows takes no more than 61 workers.
    workers = min(jobs, os.cpu_count() or 1, 61 if os.name == "nt" else jobs)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """One thread for each worker, and Ctrl-C ends it without a traceback."""
    import signal

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")


@contextmanager
def _cluster(address: str) -> "Iterator[Executor]":
    from concurrent.futures import CancelledError

    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
    fix = "Give the address that `dask scheduler` prints, as in tcp://127.0.0.1:8786."
    if not address.strip():
        raise InputError(f"--scheduler is empty. {fix}")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(f"no Dask scheduler answers at {quoted(address)}. {fix}") from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise InputError("one task killed several of the cluster's workers. Give them more memory.") from None
        except CancelledError:
            raise InputError(f"the Dask scheduler at {quoted(address)} was lost. Start it again.") from None
        except ModuleNotFoundError as error:
            raise InputError(f"{error}. Install this version of wearnet on the scheduler and every worker.") from None
