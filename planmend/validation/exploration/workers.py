"""Where missions are run: in this process, on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import planmend
from planmend.errors import InputError, PlatformError
from planmend.robots.file import run_file

R = TypeVar("R")

CONNECT_SECONDS = 10
WORKER_SECONDS = 60


class Workers:
    """Runs jobs on an executor, or one after another if there is none."""

    def __init__(self, executor: Executor | None = None) -> None:
        self._executor = executor

    def map(
        self, function: Callable[..., R], jobs: Sequence[Sequence[Any]]
    ) -> Iterator[tuple[int, R]]:
        """Each job's number and result, as they come."""
        try:
            if self._executor is None:
                yield from ((number, function(*job)) for number, job in enumerate(jobs))
                return
            submit, version = self._executor.submit, planmend.__version__
            futures = {submit(_work, version, function, *job): n for n, job in enumerate(jobs)}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        except (InputError, PlatformError):
            raise
        except (BrokenExecutor, OSError) as error:
            raise PlatformError(f"a worker failed: {error}") from None


def _work(version: str, function: Callable[..., R], *job: Any) -> R:
    if version != planmend.__version__:
        raise PlatformError(f"a worker has planmend {planmend.__version__}, and not {version}")
    if (path := os.environ.get("PLANMEND_FUNCTIONS")) and "planmend_functions" not in sys.modules:
        run_file(Path(path), "planmend_functions")
    return function(*job)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@contextmanager
def workers(jobs: int | None, scheduler: str | None = None) -> Iterator[Workers]:
    if scheduler:
        with _cluster(scheduler) as executor:
            yield Workers(executor)
    elif (count := jobs or cores()) == 1:
        yield Workers()
    else:
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        before = multiprocessing.active_children()
        pool = ProcessPoolExecutor(count, context, _settle_in)
        try:
            yield Workers(pool)
        finally:
            for child in set(multiprocessing.active_children()).difference(before):
                child.terminate()
            pool.shutdown(cancel_futures=True)


def _settle_in() -> None:
    """Ctrl-C is for the parent to act on. A worker leaves when that does, however it goes."""

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install planmend[cluster]") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"'{address}' is no scheduler's address: {error}") from None
    except OSError:
        raise PlatformError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            yield client.get_executor(pure=False)
        except TimeoutError:
            raise PlatformError(f"the scheduler at {address} has no workers") from None
        except (distributed.KilledWorker, distributed.CancelledError, ImportError) as error:
            raise PlatformError(f"the cluster failed: {error!r}") from None
