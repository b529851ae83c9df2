# SPDX-License-Identifier: GPL-3.0-or-later
"""Spreads independent runs over the cores, or over a Dask cluster."""

from __future__ import annotations

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from typing import Any


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker() -> None:
    """Interrupts are the parent's. If that is killed, no worker stays to hold its folder."""
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def _executor(jobs: int | None, scheduler: str | None) -> Iterator[tuple[futures.Executor, int]]:
    if scheduler is None:
        jobs = jobs or (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
        others = set(multiprocessing.active_children())
        pool = futures.ProcessPoolExecutor(jobs, initializer=_start_worker)
        try:
            yield pool, 2 * jobs
        except futures.BrokenExecutor:
            raise OSError("a worker process has died; it may have run out of memory") from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()  # a task may take minutes, or a user's code never return
            raise
        finally:
            pool.shutdown(cancel_futures=True)
        return
    try:
        from distributed import Client
    except ImportError:
        raise OSError("a cluster needs Dask: pip install 'dask[distributed]'") from None
    with Client(scheduler, timeout=10, set_as_default=False) as client:
        yield client.get_executor(pure=False), max(4 * sum(client.nthreads().values()), 64)


def run_all(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    jobs: int | None = None,
    scheduler: str | None = None,
    label: str = "runs",
) -> Iterator[tuple[int, Any]]:
    """Yield each task's index and result as it finishes, with a progress bar on a terminal."""
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # its thread would be forked
    with (
        _executor(jobs, scheduler) as (executor, width),
        tqdm(total=len(tasks), desc=label, disable=None, leave=False) as bar,
    ):
        waiting = enumerate(tasks)
        running: dict[futures.Future[Any], int] = {}
        while True:
            for index, task in itertools.islice(waiting, width - len(running)):
                running[executor.submit(function, *task)] = index
            if not running:
                return
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
                bar.update()
