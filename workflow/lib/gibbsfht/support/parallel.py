"""Work on several cores by processes, and never by a library's own threads."""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
_task: Any = None


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread.

    On small matrices more threads only spin, and they could change the rounding.
    """
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:  # a rule's environment, where the launcher has seen to it
        yield
    else:
        with threadpool_limits(1, "blas"):
            yield


def forked_map(task: Callable[[int], T], count: int, workers: int) -> Generator[T, None, None]:
    """task(0), task(1), … in order. Forking spares `task` from having to be pickled."""
    if min(workers, count) <= 1:
        yield from map(task, range(count))
        return
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(min(workers, count), context, _adopt, (task,)) as pool:
        try:
            for future in [pool.submit(_call, index) for index in range(count)]:
                yield future.result()
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


def _adopt(task: Callable[[int], Any]) -> None:
    global _task
    _task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it, and ends the workers


def _call(index: int) -> Any:
    return _task(index)
