"""The machine's cores, shared out by us and not by BLAS.

NumPy and SciPy each bring a BLAS with its own threads, which spin while they wait. On the many mid-sized
products of a step they get in each other's way, and they cannot help with fetching rows or tracing rays. So
BLAS is held to one thread, and whole tasks run side by side. The tasks do not depend on the number of cores,
and so neither do the results.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_T = TypeVar("_T")
_U = TypeVar("_U")
_MOST_THREADS = 8  # more only wait for the interpreter's lock, and for memory

_lock = Lock()
_limits: list[Any] = []


@contextmanager
def single_blas() -> Iterator[None]:
    """Engines in several threads may be inside at once. The last to leave lifts the limit."""
    with _lock:
        _limits.append(_limits[0] if _limits else _blas()[0].limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


def side_by_side(work: Callable[[_T], _U], tasks: Iterable[_T]) -> list[_U]:
    """`work` on each task, with as many threads as BLAS would have had.

    The caller's is one of them, since every further thread keeps some freed memory to itself.
    """
    left, results = list(enumerate(tasks)), dict[int, _U]()
    count, shared = len(left), iter(left)

    def drain() -> None:
        for number, task in shared:
            results[number] = work(task)

    threads = _blas()[1] if count > 1 else 1
    helpers = [_pool(threads - 1, os.getpid()).submit(drain) for _ in range(min(threads, count) - 1)]
    try:
        drain()
    finally:
        started = wait([helper for helper in helpers if not helper.cancel()]).done
    for helper in started:
        helper.result()
    return [results[number] for number in range(count)]


@cache
def _blas() -> tuple[Any, int]:
    """The loaded libraries, and their threads, which `OPENBLAS_NUM_THREADS` and the like can lower."""
    import scipy.linalg  # noqa: F401  # its BLAS must be loaded to be found

    libraries = ThreadpoolController().select(user_api="blas")
    threads = min((each["num_threads"] for each in libraries.info()), default=os.cpu_count() or 1)
    return libraries, min(threads, _MOST_THREADS)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, "engine")
