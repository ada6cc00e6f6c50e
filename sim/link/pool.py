"""Spreads frames over workers, so that the counts never depend on the workers.

Workers return counts batch by batch. A tally takes them in frame order and stops at the first batch that
reaches its goal; whatever was simulated beyond is dropped. So tasks may have any size and end in any order.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from tqdm import tqdm

from polarharq.model import CheckError, Indices, Spec
from polarharq.model.values import count
from polarharq.sim.link.chain import Link, Point
from polarharq.sim.link.cluster import Cluster, open_cluster
from polarharq.sim.report.axes import Medium
from polarharq.sim.report.counts import COUNTERS

MAX_PROCESSES = 1024
MAX_WORKERS = 100_000
TASK_SECONDS = 0.2
WATCH_SECONDS = 1
FRAMES, ERRORS = COUNTERS.index("frames"), COUNTERS.index("frame_errors")


class Tally:
    """The counts [decoders, rounds, `COUNTERS`] of a point, from frame `first` on.

    It is done after `max_frames` frames, or when every decoder has `errors` frame errors in every round.
    """

    def __init__(self, point: Point, errors: float, max_frames: int, first: int = 0) -> None:
        self.point, self.errors, self.max_frames, self.first = point, errors, max_frames, first
        self.counts = np.zeros((len(point.decoders), len(point.rounds), len(COUNTERS)), np.int64)
        self._early: dict[int, Indices] = {}

    @property
    def frames(self) -> int:
        return int(self.counts[0, 0, FRAMES])

    @property
    def progress(self) -> float:
        """From 0 to 1, which means done."""
        return min(1.0, max(self.frames / self.max_frames, self.counts[..., ERRORS].min() / self.errors))

    @property
    def goal(self) -> int:
        """The frames that it will probably need, going by its counts so far."""
        if not self.frames:
            return self.max_frames if self.errors >= self.max_frames else 1
        errors = self.counts[..., ERRORS].min()
        return int(min(self.max_frames, self.frames * self.errors / (errors or 0.5) + 1))

    def add(self, offset: int, batches: Indices) -> None:
        """Take the batches that start `offset` frames after the first."""
        self._early[offset] = batches
        while self.frames in self._early and self.progress < 1:
            totals = self.counts + self._early.pop(self.frames).cumsum(axis=0)
            enough = totals[..., ERRORS].min(axis=(1, 2)) >= self.errors
            self.counts = totals[enough.argmax() if enough.any() else -1]


@dataclass(frozen=True)
class Job:
    """What a worker needs to build its link."""

    spec: Spec
    medium: Medium
    seed: int
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


_worker = threading.local()


def _simulate(job: Job, point: Point, start: int, stop: int) -> tuple[Indices, float]:
    """The task that workers run. Returns the counts and the seconds a frame."""
    if getattr(_worker, "token", None) != job.token:
        _worker.link, _worker.token = Link(job.spec, job.medium, job.seed), job.token
    began = time.perf_counter()
    counts = _worker.link.count(point, start, stop)
    return counts, (time.perf_counter() - began) / (stop - start)


@dataclass
class Pool:
    """Runs tallies on an executor, with `window` tasks under way. `link` is this process's own."""

    job: Job
    link: Link
    executor: futures.Executor | Cluster
    window: int
    bar: tqdm
    _frames: int = 0  # of the earlier runs

    def run(self, tallies: Sequence[Tally], share_done: Callable[[], float]) -> None:
        """Finish the tallies, the earlier ones first. `share_done` is called as they go, for the bar."""
        issued = {tally: tally.frames for tally in tallies}
        running: dict[futures.Future, tuple[Tally, int]] = {}
        task_frames = batch = self.link.frames
        while issued := {tally: frames for tally, frames in issued.items() if tally.progress < 1}:
            for tally in issued:
                while len(running) < self.window and issued[tally] < tally.goal:
                    start = tally.first + issued[tally]
                    stop = tally.first + min(issued[tally] + task_frames, tally.goal)
                    stop = min(stop + -stop % batch, tally.first + tally.max_frames)
                    task = self.executor.submit(_simulate, self.job, tally.point, start, stop)
                    running[task], issued[tally] = (tally, issued[tally]), stop - tally.first
            done = futures.wait(running, WATCH_SECONDS, futures.FIRST_COMPLETED).done
            if not done and isinstance(self.executor, Cluster):
                self.executor.watch()
            for task in done:
                tally, offset = running.pop(task)
                counts, seconds = task.result()
                tally.add(offset, counts)
                task_frames = max(1, int(TASK_SECONDS / seconds))
            frames = self._frames + sum(tally.frames for tally in tallies)
            self.bar.set_postfix_str(f"{frames:,} frames", refresh=False)
            self.bar.update(min(share_done(), 0.999) - self.bar.n)
        self._frames += sum(tally.frames for tally in tallies)


@contextmanager
def open_pool(
    job: Job, decoders: Sequence[str], workers: int | None, scheduler: str | None, progress: bool
) -> Iterator[Pool]:
    """Start `workers` processes (by default one a core), or connect to a Dask scheduler."""
    if workers is not None:
        workers = count("workers", workers, 1, MAX_WORKERS if scheduler else MAX_PROCESSES)
    # One batch here refuses bad names, and compiles or builds each decoder once instead of once a worker.
    link = Link(job.spec, job.medium, job.seed)
    link.count(Point(0.5, tuple(decoders), (1,)), 0, 1)
    pause = 0.1 if sys.stderr.isatty() else 10.0  # In a log, the bar moves rarely.
    pace = {"delay": pause, "mininterval": pause, "miniters": 0, "leave": False}
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with (
        open_cluster(scheduler) if scheduler else _open_processes(workers) as (executor, threads),
        tqdm(total=1, desc=job.spec.name, disable=not progress, bar_format=layout, **pace) as bar,
    ):
        yield Pool(job, link, executor, 2 * (workers or threads), bar)


@contextmanager
def _open_processes(workers: int | None) -> Iterator[tuple[futures.Executor, int]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = workers or cores or 1
    executor: futures.Executor = futures.ThreadPoolExecutor(1)
    if workers > 1:
        executor = futures.ProcessPoolExecutor(workers, initializer=_follow_parent)
    try:
        executor.submit(int).result()  # fork now, before a progress bar starts its thread
        yield executor, workers
    except futures.BrokenExecutor as error:
        raise CheckError("the workers were lost (killed, or out of memory)") from error
    finally:
        executor.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with the parent if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
