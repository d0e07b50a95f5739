"""Timing one side of a benchmark in a process of its own, so that its memory and threads are its alone."""

import multiprocessing
import os
import platform
import re
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
from joblib.externals.loky import get_reusable_executor

ENOUGH_SECONDS = 10


class Skipped(Exception):
    """A peer is not installed."""


@dataclass
class Measurement:
    seconds: float  # the best run
    first_seconds: float  # the first, which includes starting workers and warming caches
    cores: float
    megabytes: float
    answer: Any

    def __str__(self):
        return (
            f"{self.seconds:8.3f} s (first run {self.first_seconds:.2f} s)  {self.cores:.1f} cores  "
            f"{self.megabytes:5.0f} MB"
        )


def measure(prepare, *arguments, repeats=7):
    """Time the function that `prepare(*arguments)` returns: the best of `repeats` runs, or of fewer slow ones.

    That function may return a `SelfTimed`, to leave out what is not the work itself, such as starting R.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, prepare, arguments, repeats).result()


@dataclass
class SelfTimed:
    seconds: float
    answer: Any


def _measure_here(prepare, arguments, repeats):
    try:
        run = prepare(*arguments)
    except ImportError as error:
        raise Skipped(f"{error.name} is not installed") from None
    runs = []
    while len(runs) < repeats and sum(seconds for seconds, _ in runs) < ENOUGH_SECONDS:
        answer = None  # the last answer must not count towards this run's memory
        used, began = _processor_seconds(), time.perf_counter()
        answer = run()
        seconds = time.perf_counter() - began
        cores = (_processor_seconds() - used) / seconds
        runs.append((answer.seconds if isinstance(answer, SelfTimed) else seconds, cores))
    megabytes = sum(map(_peak_megabytes, [psutil.Process(), *psutil.Process().children(recursive=True)]))
    getattr(run, "close", list)()
    get_reusable_executor().shutdown(kill_workers=True)
    seconds, cores = min(runs)
    return Measurement(seconds, runs[0][0], cores, megabytes, getattr(answer, "answer", answer))


def _peak_megabytes(process):
    """The high-water mark on Linux; elsewhere, the present size."""
    status = Path(f"/proc/{process.pid}/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 2**10 if found else process.memory_info().rss / 2**20


def _processor_seconds():
    process = psutil.Process()
    children = sum(sum(child.cpu_times()[:2]) for child in process.children(recursive=True))
    return time.process_time() + sum(process.cpu_times()[2:4]) + children


def describe_machine():
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
