"""Share a list of jobs with forked copies of this process.

Fits and queries need the interpreter too much to gain from threads. A fork starts with all the
arrays in place, and shares their memory. The copies only ever save time: a job that one of them
fails to deliver is done again by the caller, where any error then has its true traceback.
"""

import gc
import logging
import mmap
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any, BinaryIO, Generic, TypeVar

from threadpoolctl import threadpool_limits

Value = TypeVar("Value")

_WARNED: dict[Any, Any] = {}  # so that a warning which is meant to show once does


def can_fork() -> bool:
    """Whether a fork is safe. It is not in macOS's libraries, or if a thread may hold a lock."""
    return sys.platform == "linux" and threading.active_count() == 1


@contextmanager
def shared_jobs(
    jobs: Sequence[Callable[[], Value]], n_copies: int, n_short: int = 0
) -> Iterator[Callable[[], list[Value]]]:
    """Start copies on the jobs, from the last backwards, and stop them when the block ends.

    The function that is yielded joins in from the first job on, and returns all values in order.
    The list may end in `n_short` short jobs. All leave those to the last, so as to finish together.
    """
    # This memory is shared. It needs no lock, since a job that two claim is merely done twice.
    with mmap.mmap(-1, len(jobs) + 1) as claimed, ExitStack() as copies:

        def unclaimed(order: Iterable[int]) -> Iterator[int]:
            for index in order:
                if not claimed[index]:
                    claimed[index] = True
                    yield index

        def finish() -> list[Value]:
            values = {index: jobs[index]() for index in unclaimed(indices)}
            delivered = {d.index: d for pipe in pipes for d in _received(pipe)}
            values |= {k: delivered[k].replayed() for k in sorted(delivered.keys() - values.keys())}
            return [values[index] if index in values else jobs[index]() for index in indices]

        indices, n_long, pipes = range(len(jobs)), len(jobs) - n_short, []
        backwards = [*reversed(indices[:n_long]), *reversed(indices[n_long:])]
        with suppress(OSError):  # the system may refuse another process
            for _ in range(n_copies if can_fork() else 0):
                pipes.append(copies.enter_context(_copy(jobs, unclaimed(backwards))))
        yield finish


@dataclass(frozen=True)
class _Delivery(Generic[Value]):
    """The value of a job, and what it logged and warned of."""

    index: int
    value: Value
    records: list[logging.LogRecord]
    cautions: list[tuple[str, type[Warning], str, int]]

    def replayed(self) -> Value:
        for record in self.records:
            logging.getLogger(record.name).handle(record)
        for caution in self.cautions:
            warnings.warn_explicit(*caution, registry=_WARNED)
        return self.value


@contextmanager
def _copy(jobs: Sequence[Callable[[], Value]], indices: Iterable[int]) -> Iterator[BinaryIO]:
    """Fork a process that does some jobs, and yield the pipe that brings their deliveries."""
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as pipe:
        with os.fdopen(writing, "wb") as outlet:
            parent = os.getpid()
            # Python warns of any thread, but those of BLAS and OpenMP are idle and hold no lock.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                child = os.fork()
            if not child:
                try:
                    pipe.close()
                    _work(jobs, indices, outlet, parent)
                finally:  # never back into the caller's code, its buffers or its connections
                    os._exit(0)
        try:
            yield pipe
        finally:
            with suppress(ChildProcessError):  # a program may have its children reaped for it
                if not os.waitpid(child, os.WNOHANG)[0]:
                    os.kill(child, signal.SIGTERM)
                    os.waitpid(child, 0)


def _work(
    jobs: Sequence[Callable[[], Value]], indices: Iterable[int], outlet: BinaryIO, parent: int
) -> None:
    # As an exception, so that a half-written file is removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.freeze()  # a search for garbage would make a copy of every page that it went through
    queue, parcels = _divert_logging(), []
    # The threads of an OpenMP pool are not copied, and would be waited for in vain.
    with suppress(Exception), threadpool_limits(1, "openmp"):
        for index in indices:
            if os.getppid() != parent:
                return
            with warnings.catch_warnings(record=True) as caught:
                value = jobs[index]()
            records = [queue.get() for _ in range(queue.qsize())]
            cautions = [(str(w.message), w.category, w.filename, w.lineno) for w in caught]
            parcels.append(pickle.dumps(_Delivery(index, value, records, cautions)))
    outlet.writelines(parcels)  # only now, since a full pipe would hold up the work
    outlet.flush()


def _divert_logging() -> SimpleQueue[logging.LogRecord]:
    """Send all records to a queue and nowhere else, since the handlers belong to the parent."""
    queue: SimpleQueue[logging.LogRecord] = SimpleQueue()
    for logger in logging.root.manager.loggerDict.values():
        if isinstance(logger, logging.Logger):
            logger.handlers, logger.propagate = [], True
    logging.root.handlers = [QueueHandler(queue)]
    return queue


def _received(pipe: BinaryIO) -> Iterator[_Delivery]:
    with suppress(EOFError, pickle.UnpicklingError):  # the second, if the copy was killed
        while True:
            yield pickle.load(pipe)
