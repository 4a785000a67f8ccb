"""Where tasks run: in this process, in local workers, or on any executor such as Dask's."""

import os
import pickle
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, Self, TypeVar

from mse._base import user_code
from mse._base.errors import InputError, RunError
from mse._base.progress import unseen
from mse._version import __version__
from mse.evaluation.backends.cluster import Cluster, WorkersLost, connect
from mse.fitting import fast

T = TypeVar("T")
Task = TypeVar("Task")
ExecutorLike = Any
"""Anything with `submit`, a Dask client, or the address of a Dask scheduler."""

MAX_WORKERS = 1024
_RESTARTS = 3
"""Workers that die so many times in a row, with no task finished in between, are not started again."""
_IN_FLIGHT_UNKNOWN = 64
"""The tasks that are handed at once to an executor whose size is not known."""
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Pool:
    """Runs the same tasks anywhere, with the same results. Use it as a context manager."""

    def __init__(self, workers: int = 1, executor: ExecutorLike = None) -> None:
        if isinstance(workers, bool) or not isinstance(workers, int) or not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"workers is {workers!r}, but must be a whole number from 1 to {MAX_WORKERS}.")
        if executor is not None and workers > 1:
            raise InputError("workers and a scheduler or executor are both given. Choose one.")
        if executor is not None and not (isinstance(executor, str) or hasattr(executor, "submit")):
            raise InputError("executor must have a submit method, or be the address of a Dask scheduler.")
        self.workers = workers
        self._users_executor = executor
        self.processes: set[str] = set()
        """The processes that really ran a task."""
        self._executor: ExecutorLike = None
        self._cluster: Cluster | None = None
        self.capacity = workers
        """The tasks that can run at once, where that is known."""
        self._most_in_flight = 2 * workers
        """Enough tasks to keep every worker busy, and so few that finished blocks do not pile up in memory."""
        self._cleanup = ExitStack()

    @property
    def parallel(self) -> bool:
        return self.workers > 1 or self._users_executor is not None

    @cached_property
    def _code(self) -> user_code.Parcel | None:
        """The user's plugins and modules, which go with every task so that any worker can run it."""
        return user_code.packed()

    def __enter__(self) -> Self:
        # Batches fit one core's cache, and sums split over threads could differ in their last bits.
        self._cleanup.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
        if self._users_executor is not None:
            self._connect()
        return self

    def __exit__(self, *details: object) -> None:
        self._cleanup.close()

    def map(self, function: Callable[[Task], T], tasks: Sequence[Task]) -> list[T]:
        """Return the function's result for each task, in the order of the tasks."""
        done = dict(self.run(function, tasks))
        return [done[number] for number in range(len(tasks))]

    def run(self, function: Callable[[Task], T], tasks: Sequence[Task]) -> Iterator[tuple[int, T]]:
        """Yield each task's position and result, as they finish. A killed worker's task is run again."""
        if not self.parallel:
            for number, task in enumerate(tasks):
                self.processes.add(_process_name())
                yield number, function(task)
            return
        left = dict(enumerate(tasks))
        restarts = 0
        while left:
            try:
                for number, result in self._attempt(function, dict(left)):
                    del left[number]
                    restarts = 0
                    yield number, result
            except BrokenExecutor as error:
                restarts += 1
                if self._users_executor is not None or restarts > _RESTARTS:
                    raise WorkersLost(
                        "The workers keep dying, perhaps for want of memory. Try fewer workers."
                    ) from error
                self._executor = None

    def _attempt(self, function: Callable[[Task], T], tasks: dict[int, Task]) -> Iterator[tuple[int, T]]:
        """Run numbered tasks on the executor, and yield each number and result. Raise if a worker dies."""
        executor = self._executor or self._start_workers()
        waiting = iter(tasks.items())
        running: dict[Future[tuple[str, T]], int] = {}
        try:
            while True:
                for number, task in islice(waiting, self._most_in_flight - len(running)):
                    submitted = executor.submit(_work, __version__, self._code, _pickled(function, task))
                    running[submitted] = number
                if not running:
                    return
                done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
                if self._cluster and not done:
                    self._cluster.check()
                for future in done:
                    process, result = _outcome(future)
                    self.processes.add(process)
                    yield running.pop(future), result
        except Exception:
            if self._cluster and self._cluster.answers:
                self._cluster.threads()  # A lost scheduler first shows as a cancelled task, or one that cannot be sent.
            raise
        finally:
            if self._users_executor is not None and (not self._cluster or self._cluster.answers):
                for future in running:
                    future.cancel()

    def _start_workers(self) -> ExecutorLike:
        """Start local worker processes, which end when the pool does, and return their executor."""
        from loky import ProcessPoolExecutor

        self._executor = ProcessPoolExecutor(self.workers, env=_ONE_THREAD, initializer=_serve, initargs=(os.getpid(),))
        self._cleanup.callback(self._executor.shutdown, kill_workers=True)
        return self._executor

    def _connect(self) -> None:
        """Take up the user's executor, or the Dask cluster at their address."""
        executor = (
            connect(self._users_executor, self._cleanup)
            if isinstance(self._users_executor, str)
            else self._users_executor
        )
        self._most_in_flight = _IN_FLIGHT_UNKNOWN
        if hasattr(executor, "get_executor"):
            self._cluster = Cluster(executor)
            self.capacity = self._cluster.threads()
            self._most_in_flight = max(4 * self.capacity, 16)
            executor = executor.get_executor(pure=False)
        self._executor = executor


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> Any:
    """Return the controller of the thread pools in libraries such as OpenBLAS.

    Finding them takes a tenth of a small study's time. `modules`, the number of imported modules, is only the key of
    the cache, so that they are found again when more has been imported.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _pickled(function: Callable[[Task], T], task: Task) -> bytes:
    """Return a task for a worker, with its function and with whether assessments are to be compiled."""
    import cloudpickle

    try:
        return cloudpickle.dumps((function, task, fast.choice()))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"A rule, model or metric cannot be sent to workers ({error}). Use one worker.") from None


def _outcome(future: Future[T]) -> T:
    """Return a finished task's result. An error that is not one of ours is raised as a `RunError`."""
    try:
        return future.result()
    except (BrokenExecutor, InputError, RunError, MemoryError):
        raise
    except Exception as error:
        raise RunError(f"A worker could not finish its task: {error} ({type(error).__name__})") from error


def _process_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def _work(version: str, code: user_code.Parcel | None, payload: bytes) -> tuple[str, object]:
    """Run a pickled task in a worker, and return the name of this process with the result."""
    if version != __version__:
        raise RunError(f"A worker has mse {__version__}, but the study runs {version}. Install the same everywhere.")
    user_code.unpack(code)
    function, task, compiler_choice = pickle.loads(payload)
    # A worker shows no progress bars, and compiles assessments only if the main process does.
    with unseen(), fast.as_told(compiler_choice):
        return _process_name(), function(task)


def _serve(parent: int) -> None:
    """Set up a worker: it leaves Ctrl-C to the main process, and ends when that process does, even if it is killed."""
    import psutil

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
