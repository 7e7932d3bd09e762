"""Timing a call or a command in a process of its own, so that its peak memory is its own too."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import loky
import psutil

from gis_pms.parallel import stop_workers


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    """With the libraries. For a call, of its one process; for a command, with its workers too."""
    result: Any

    def __str__(self) -> str:
        return f"{self.seconds:,.2f} s, {self.megabytes:,.0f} MB"


def measure(call: Callable[[], Any], most_seconds: float | None = None) -> Measured:
    """Raises TimeoutError past `most_seconds`."""
    process = loky.ProcessPoolExecutor(1)
    try:
        return process.submit(_timed, call).result(most_seconds)
    finally:
        process.shutdown(kill_workers=True)


def _timed(call: Callable[[], Any]) -> Measured:
    import gis_pms.workflow.run  # noqa: F401  (so that importing is not timed)

    began = time.perf_counter()
    result = call()
    seconds = time.perf_counter() - began
    stop_workers()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Measured(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), result)


def command(
    *arguments: object, checkout: Path | None = None, most_seconds: float | None = None
) -> Measured:
    """`gis-pms` from its start to its exit. The result is what `--json` prints."""
    words = [sys.executable, "-m", "gis_pms", *map(str, arguments), "--json"]
    where = os.environ | ({"PYTHONPATH": str(checkout)} if checkout else {})
    with TemporaryFile() as printed:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(
            words, stdout=printed, stderr=subprocess.DEVNULL, env=where, cwd=checkout
        )
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                if most_seconds and time.perf_counter() - began > most_seconds:
                    for each in family:
                        each.kill()
                    raise TimeoutError
            with suppress(psutil.TimeoutExpired):
                process.wait(0.5)
        seconds = time.perf_counter() - began
        printed.seek(0)
        result = json.load(printed)
    if "error" in result:
        raise RuntimeError(result["error"])
    return Measured(seconds, peak / 1e6, result)
