"""Timing a call in a process of its own, so that its peak memory is its own too."""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import loky


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    """Of the one process, with its libraries."""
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
    loky.get_reusable_executor().shutdown()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Measured(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), result)
