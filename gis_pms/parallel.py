"""One executor for all parallel work: this process, local worker processes, or a Dask cluster.

Callers cut work into tasks without regard to the number of workers, and each task seeds its own
random numbers. The result is therefore the same wherever the tasks run.

On one machine, this process shares the tasks with its workers: whoever is free takes one.
"""

import atexit
import gc
import importlib
import pickle
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any, Generic, Self, TypeVar

import cloudpickle

from gis_pms.errors import GisPmsError, InputError

T = TypeVar("T")
Shared = TypeVar("Shared")
Task = TypeVar("Task")
Progress = Callable[[str, int, int], None]
_WORTH_A_POOL_SECONDS = 3.0
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
"""Our matrices are too small to gain from threads, which would spin on other workers' cores."""
_IDLE_SECONDS = 60
_opened: dict[Path, tuple[Callable[[Any, Any], Any], Any]] = {}
"""In a worker: the work and the shared data of its last batch."""
_started: list[Any] = []
"""The pool, once there is one."""


class Batch(Generic[T]):
    """Use it in a `with` block, which stops the workers if it is left with tasks undone."""

    def __init__(
        self, work: Callable[[Any, Any], T], shared: Any, tasks: Sequence[Any], others: int
    ) -> None:
        self._work, self._shared, self._tasks, self._others = work, shared, tasks, others
        self._waiting = deque(range(len(tasks)))
        self._outcomes: SimpleQueue[tuple[int, Future[T]]] = SimpleQueue()
        self._owed = len(tasks)
        self._pool: Any = None
        self._folder: TemporaryDirectory[str] | None = None
        """Holds what is shared, which may be large, so that each worker reads it only once."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._waiting.clear()
        if self._pool and self._owed:
            stop_workers()
        if self._folder:
            self._folder.cleanup()

    @property
    def left(self) -> int:
        """Tasks that nobody has taken."""
        return len(self._waiting)

    def take(self) -> int | None:
        try:
            return self._waiting.popleft()
        except IndexError:
            return None

    def do(self, index: int) -> T:
        result = self._work(self._shared, self._tasks[index])
        self._owed -= 1
        return result

    def call_workers(self) -> None:
        if self._pool or not min(self._others, self.left):
            return
        # All is packed now, since this process goes on to fill the caches of what the tasks share.
        self._folder = TemporaryDirectory(prefix="gis-pms-", ignore_cleanup_errors=True)
        parcel = Path(self._folder.name, "shared")
        parcel.write_bytes(cloudpickle.dumps((self._work, self._shared)))
        tasks = {index: cloudpickle.dumps(self._tasks[index]) for index in self._waiting}
        self._pool = _pool(self._others)
        for _ in range(min(self._others, self.left)):
            threading.Thread(target=self._feed, args=(parcel, tasks), daemon=True).start()

    def finished(self, wait: bool) -> Iterator[tuple[int, T]]:
        """What the workers have done, or with `wait` all that they have taken."""
        while self._owed if wait else not self._outcomes.empty():
            index, outcome = self._outcomes.get()
            try:
                result = outcome.result()
            except BrokenExecutor as error:
                message = "A worker died, perhaps out of memory. Try --workers 1."
                raise GisPmsError(message) from error
            self._owed -= 1
            yield index, result

    def _feed(self, parcel: Path, tasks: dict[int, bytes]) -> None:
        """Keep one worker busy. It is given no task until it has loaded, since this process may
        have done them all by then."""
        with suppress(Exception):  # the first task will meet the same fault, and tell of it
            self._pool.submit(_open, parcel).result()
        while (index := self.take()) is not None:
            outcome: Future[T] = Future()
            try:
                outcome.set_result(self._pool.submit(_do, parcel, tasks[index]).result())
            except BaseException as error:
                outcome.set_exception(error)
            self._outcomes.put((index, outcome))


def warm_up(module: str, others: int) -> None:
    """Start the workers and have them import a module, ahead of their first task."""
    for _ in range(others):
        _pool(others).submit(_load, module)


def _pool(workers: int) -> Any:
    """loky spawns as multiprocessing does, but needs no `if __name__` guard in users' scripts."""
    import loky

    # It replaces a worker that has grown large, which is well, and warns of that, which is not.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    _started[:] = [
        loky.get_reusable_executor(
            workers, timeout=_IDLE_SECONDS, initializer=_begin, env=ONE_THREAD
        )
    ]
    return _started[0]


def stop_workers() -> None:
    """At once, whatever they are doing."""
    if _started:
        _started.pop().shutdown(wait=True, kill_workers=True)


def _load(module: str) -> None:
    importlib.import_module(module)


def _open(parcel: Path) -> None:
    if parcel not in _opened:
        _opened.clear()
        _opened[parcel] = pickle.loads(parcel.read_bytes())


def _do(parcel: Path, task: bytes) -> Any:
    _open(parcel)
    work, shared = _opened[parcel]
    return work(shared, pickle.loads(task))


def _begin() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_seldom()


def collect_garbage_seldom() -> None:
    """By default Python spends a tenth of a short run in search of it."""
    gc.set_threshold(50_000, 20, 20)
    atexit.register(gc.freeze)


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
