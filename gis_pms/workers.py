"""Tasks shared between this process and others on the same machine: whoever is free takes one."""

import atexit
import gc
import importlib
import pickle
import signal
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any, Generic, Self, TypeVar

import cloudpickle

from gis_pms.errors import GisPmsError

T = TypeVar("T")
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
