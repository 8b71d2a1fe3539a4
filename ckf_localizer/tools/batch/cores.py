"""Runs jobs on this machine's cores."""

from __future__ import annotations

import os
import signal
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import active_children, get_context

from ..cli import unwind
from .jobs import Job, Outcome, attempt, killed

_ATTEMPTS = 2


def outcomes(jobs: Sequence[Job]) -> Generator[tuple[Job, Outcome], None, None]:
    """As they finish. Each worker has a pool of its own, since a killed one breaks its pool."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    others, waiting = set(active_children()), [(job, 1) for job in reversed(jobs)]
    idle = [_pool() for _ in range(min(len(jobs), cores or 1))]
    busy: dict[Future[Outcome], tuple[ProcessPoolExecutor, Job, int]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                pool, (job, count) = idle.pop(), waiting.pop()
                try:
                    future = pool.submit(_attempt, job)
                except BrokenProcessPool:  # it was killed between two jobs
                    future = (pool := _pool()).submit(_attempt, job)
                busy[future] = pool, job, count
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                pool, job, count = busy.pop(future)
                idle.append(pool)
                if not isinstance(future.exception(), BrokenProcessPool):
                    yield job, future.result()
                elif count < _ATTEMPTS:
                    waiting.append((job, count + 1))
                else:
                    yield job, killed(job)
    except BaseException:
        for worker in set(active_children()) - others:
            worker.terminate()
        raise
    finally:
        for pool in (*idle, *(pool for pool, _, _ in busy.values())):
            pool.shutdown()


def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, get_context("spawn"))


def _attempt(job: Job) -> Outcome:
    """Runs in a worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    signal.signal(signal.SIGTERM, unwind)
    try:
        return attempt(job)
    except SystemExit:  # the pool would take it for the job's result and go on to the next
        os._exit(1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
