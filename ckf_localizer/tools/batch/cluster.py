"""Runs jobs on an existing Dask cluster, whose workers see the same files at the same paths."""

from __future__ import annotations

import logging
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from typing import Any

from ...recordings import RecordingError
from ...recordings.recording import need
from ..cli import PROGRAM, one_line
from .jobs import Job, Outcome, attempt, failed, killed, source_digest

_CONNECT_S = 10
_QUEUED_PER_THREAD, _LEAST_QUEUED = 2, 16  # the rest wait here, so the scheduler's load is flat
_ONE_AT_A_TIME = threading.Lock()  # replays hold the GIL: more at once would only take more memory


def outcomes(jobs: Sequence[Job], address: str) -> Generator[tuple[Job, Outcome], None, None]:
    """As they finish. The scheduler gives a killed worker's jobs to the others."""
    dask = need("distributed", "--scheduler")
    for name in ("distributed", "distributed.client"):  # each failure gets our one line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise RecordingError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        try:
            if not client.nthreads():
                print(f"{PROGRAM}: waiting for a worker to join {address}", file=sys.stderr)
            suspects = []
            for job, outcome in _as_completed(dask, client, jobs):
                if outcome:
                    yield job, outcome
                else:
                    suspects.append(job)
            for job in suspects:  # alone, as each may only have queued behind the one that kills
                ((_, outcome),) = _as_completed(dask, client, [job])
                yield job, outcome or killed(job)
        except (OSError, CancelledError) as error:
            raise RecordingError(
                f"the scheduler at {address} is lost; --skip-done resumes the batch"
            ) from error


def _as_completed(
    dask: Any, client: Any, jobs: Sequence[Job]
) -> Iterator[tuple[Job, Outcome | None]]:
    """None where the scheduler has given up, after several workers died with the job."""
    waiting, running = deque(jobs), dict[str, Job]()
    finished = dask.as_completed(loop=client.loop)
    while waiting or running:
        most = max(_QUEUED_PER_THREAD * sum(client.nthreads().values()), _LEAST_QUEUED)
        while waiting and len(running) < most:
            job = waiting.popleft()
            task = partial(replay_recording, _anywhere(job), source_digest())
            future = client.submit(task, pure=False)
            running[future.key] = job
            finished.add(future)
        future = next(finished)
        job = running.pop(future.key)
        try:
            outcome = future.result()
        except dask.KilledWorker:
            outcome = None
        except (OSError, CancelledError):
            raise
        except Exception as error:  # it never reached `attempt`
            cause = "does the cluster have this package, in this version, and the sensors' classes?"
            outcome = failed(job, f"{one_line(error)}: {cause}")
        future.release()
        yield job, outcome


def _anywhere(job: Job) -> Job:
    """A worker has another working directory."""
    return replace(
        job, recording=job.recording.absolute(), output=job.output and job.output.absolute(),
        report=job.report and job.report.absolute(),
    )  # fmt: skip


def replay_recording(job: Job, digest: str) -> Outcome:
    """Runs in a worker. The dashboard shows its name."""
    if digest != source_digest():
        return failed(job, "a worker runs another ckf_localizer: install this one, and restart it")
    with _ONE_AT_A_TIME:
        return attempt(job)
