"""One executor for all parallel work: this process, local worker processes, or a Dask cluster.

Callers cut work into tasks without regard to the number of workers, and each task seeds its own
random numbers. The result is therefore the same wherever the tasks run.
"""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, as_completed
from dataclasses import dataclass, field
from typing import Any, TypeVar

from gis_pms.errors import GisPmsError, InputError

Shared = TypeVar("Shared")
Task = TypeVar("Task")
T = TypeVar("T")
Progress = Callable[[str, int, int], None]

_WORTH_A_POOL_SECONDS = 5.0
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@dataclass(frozen=True)
class Executor:
    """Where simulation runs, scenarios and airports are computed."""

    workers: int | None = None
    """Local processes. None: one for each core, once the work proves long enough to need them."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to use in place of local processes."""
    progress: Progress | None = None
    """Called with what is being done, the tasks finished and their total."""
    _seconds: list[float] = field(default_factory=list, init=False, repr=False)
    """What each task has taken in this process, over all calls."""

    def map(
        self, work: Callable[[Shared, Task], T], shared: Shared, tasks: Sequence[Task], label: str
    ) -> list[T]:
        """`work(shared, task)` for each task, in the tasks' order."""
        results: dict[int, T] = {}
        self.report(label, 0, len(tasks))
        compute = self._on_cluster if self.scheduler else self._on_this_machine
        for index, result in compute(work, shared, tasks):
            results[index] = result
            self.report(label, len(results), len(tasks))
        return [results[index] for index in range(len(tasks))]

    def report(self, label: str, done: int = 0, total: int = 0) -> None:
        if self.progress:
            self.progress(label, done, total)

    def _on_this_machine(
        self, work: Callable[[Shared, Task], T], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, T]]:
        import loky

        workers = self.workers or loky.cpu_count()
        for done, task in enumerate(tasks):
            left = len(tasks) - done
            seconds = sum(self._seconds) + (self._seconds[-1] * left if done else 0)
            if min(workers, left) > 1 and (self.workers or seconds > _WORTH_A_POOL_SECONDS):
                break
            began = time.perf_counter()
            yield done, work(shared, task)
            self._seconds.append(time.perf_counter() - began)
        else:
            return
        # loky spawns as multiprocessing does, but needs no `if __name__` guard in users' scripts.
        pool = loky.get_reusable_executor(workers, initializer=_ignore_ctrl_c, env=_ONE_THREAD)
        try:
            futures = {pool.submit(work, shared, tasks[i]): i for i in range(done, len(tasks))}
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BaseException as error:
            pool.shutdown(wait=False, kill_workers=True)
            if isinstance(error, BrokenExecutor):
                raise GisPmsError(
                    "A worker died, perhaps out of memory. Try --workers 1."
                ) from error
            raise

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


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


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
