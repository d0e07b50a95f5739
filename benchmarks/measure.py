"""Timing one side of a benchmark in a process of its own, so that its memory and threads are its alone."""

import importlib
import io
import multiprocessing
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil
from joblib.externals.loky import get_reusable_executor

ENOUGH_SECONDS = 3
PACKAGE = "sklearn_ensemble_fc"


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


def measure(prepare, *arguments, commit=None, repeats=7):
    """Time the function that `prepare(*arguments)` returns: the best of `repeats` runs, or of fewer slow ones.

    That function may return a `SelfTimed`, to leave out what is not the work itself, such as starting R.
    With a `commit`, the package is as it was then.
    """
    with (
        _package_at(commit) if commit else nullcontext() as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        return pool.submit(_measure_here, prepare, arguments, repeats, folder).result()


@contextmanager
def _package_at(commit):
    """Take the package from git into a temporary folder, and put that first on the path that new processes inherit."""
    command = ["git", "archive", "--format=zip", commit, PACKAGE]
    try:
        archive = subprocess.run(
            command, cwd=Path(__file__).resolve().parents[1], capture_output=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        raise Skipped(f"git cannot give commit {commit}; this needs a full clone") from None
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        sys.path.insert(0, folder)
        try:
            yield folder
        finally:
            sys.path.remove(folder)


@dataclass
class SelfTimed:
    seconds: float
    answer: Any


def _measure_here(prepare, arguments, repeats, folder):
    found = Path(importlib.import_module(PACKAGE).__file__)
    if folder and not found.is_relative_to(folder):
        raise RuntimeError(f"The old package was wanted, but {found} was imported.")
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
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "scikit-learn"))
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {versions}"
