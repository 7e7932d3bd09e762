"""One executor for all parallel work: this process, local worker processes, or a Dask cluster.

Callers cut work into tasks without regard to the number of workers, and each task seeds its own
random numbers. The result is therefore the same wherever the tasks run.
"""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from gis_pms.errors import GisPmsError, InputError
from gis_pms.workers import Batch, warm_up

Shared = TypeVar("Shared")
Task = TypeVar("Task")
T = TypeVar("T")
Progress = Callable[[str, int, int], None]

_WORTH_A_POOL_SECONDS = 3.0


@dataclass(frozen=True)
class Executor:
    """Where simulation runs, scenarios and airports are computed."""

    workers: int | None = None
    """Local processes, with this one. None: one for each core, once the work proves long."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to use in place of local processes."""
    progress: Progress | None = None
    """Called with what is being done, the tasks finished and their total."""
    _seconds: list[float] = field(default_factory=list, init=False, repr=False)
    """What each task has taken in this process, over all calls."""
    _begun: list[Batch[Any]] = field(default_factory=list, init=False, repr=False)
    """By `meanwhile`. They have the other processes until their tasks are all taken."""

    def map(
        self, work: Callable[[Shared, Task], T], shared: Shared, tasks: Sequence[Task], label: str
    ) -> list[T]:
        """`work(shared, task)` for each task, in the tasks' order."""
        if self.scheduler and len(tasks) > 1:
            return self._gathered(self._on_cluster(work, shared, tasks), len(tasks), label)
        with Batch(work, shared, tasks, self._others) as batch:
            return self._gathered(self._on_this_machine(batch), len(tasks), label)

    @contextmanager
    def meanwhile(
        self, work: Callable[[Shared, Task], T], shared: Shared, tasks: Sequence[Task], label: str
    ) -> Iterator[Callable[[], list[T]]]:
        """As `map`, but other processes begin at once, and this one helps when it asks for the
        results. A cluster is given the tasks only then."""
        if self.scheduler:
            yield lambda: self.map(work, shared, tasks, label)
            return
        with Batch(work, shared, tasks, self._others) as batch:
            self._call_workers(batch)
            self._begun.append(batch)
            yield lambda: self._gathered(self._on_this_machine(batch), len(tasks), label)

    def warm_up(self, module: str) -> None:
        """Have the other processes load a module, which takes seconds, while this one works."""
        if not self.scheduler:
            warm_up(module, self._others)

    def report(self, label: str, done: int = 0, total: int = 0) -> None:
        if self.progress:
            self.progress(label, done, total)

    @property
    def _others(self) -> int:
        """This process is one of the workers."""
        import loky

        return (self.workers or loky.cpu_count()) - 1

    def _gathered(self, found: Iterator[tuple[int, T]], count: int, label: str) -> list[T]:
        results: dict[int, T] = {}
        self.report(label, 0, count)
        for index, result in found:
            results[index] = result
            self.report(label, len(results), count)
        return [results[index] for index in range(count)]

    def _on_this_machine(self, batch: Batch[T]) -> Iterator[tuple[int, T]]:
        last = 0.0
        while (own := batch.take()) is not None:
            if self.workers or sum(self._seconds) + last * batch.left > _WORTH_A_POOL_SECONDS:
                self._call_workers(batch)
            began = time.perf_counter()
            result = batch.do(own)
            self._seconds.append(last := time.perf_counter() - began)
            yield own, result
            yield from batch.finished(wait=False)
        yield from batch.finished(wait=True)

    def _call_workers(self, batch: Batch[T]) -> None:
        if not any(other.left for other in self._begun):
            batch.call_workers()

    def _on_cluster(
        self, work: Callable[[Shared, Task], T], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, T]]:
        try:
            import distributed
        except ImportError:
            raise InputError('--scheduler needs Dask: pip install ".[dask]"') from None
        try:
            client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {self.scheduler}: no answer. Check the address."
            ) from error
        with client:
            # A task, not scattered data, so that it is made again if its worker is lost.
            held = client.submit(_Box(shared).open, pure=False)
            futures = {
                client.submit(_unboxed, work, held, _Box(task), pure=False): index
                for index, task in enumerate(tasks)
            }
            try:
                for future in distributed.as_completed(futures, loop=client.loop):
                    yield futures[future], future.result()
            except (distributed.KilledWorker, CancelledError) as error:
                raise GisPmsError(
                    f"--scheduler {self.scheduler}: the cluster gave up on a task. Check its "
                    "workers' logs and memory, and run the step again."
                ) from error


class _Box:
    """Keeps Dask from taking a dataclass or tuple apart in search of other tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def open(self) -> Any:
        return self.content


def _unboxed(work: Callable[[Any, Any], T], shared: Any, task: _Box) -> T:
    return work(shared, task.open())


def interruptible(call: Callable[[], T]) -> T:
    """Make a long call into HiGHS while this thread stays free to hear Ctrl-C."""
    import highspy

    outcome: Future[T] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)
        finally:
            # Each thread has its own scheduler. On Windows, ending with it alive can deadlock.
            highspy.Highs.resetGlobalScheduler(False)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.2)
    return outcome.result()
