"""Jobs that are shared with forked copies, against the same jobs in one process."""

import logging
import mmap
import os
import signal
import sys
import threading
import time
import warnings

import pytest
from threadpoolctl import threadpool_limits

from damping import InputError, three_body_energies
from damping.core import processes
from damping.core.processes import can_fork, shared_jobs
from tests.damping.peers import s22_dimer

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="ncifit forks only on Linux")


@pytest.fixture(autouse=True)
def _forking(monkeypatch):
    """Other tests may have left idle threads."""
    monkeypatch.setattr(processes, "can_fork", lambda: True)


def after_a_copy_has_begun(job):
    """Run a job that is left to a copy, and return its value."""
    with mmap.mmap(-1, 1) as begun:

        def wait():
            deadline = time.monotonic() + 30
            while not begun[0] and time.monotonic() < deadline:
                time.sleep(0.001)
            assert begun[0]

        def announced():
            begun[0] = 1
            return job()

        with shared_jobs([wait, announced], 1) as finish:
            return finish()[1]


@pytest.mark.parametrize("n_copies", [0, 1, 3])
def test_values_come_in_order_however_large(n_copies):
    jobs = [lambda k=k: bytes([k]) * 100_000 for k in range(20)]
    with shared_jobs(jobs, n_copies) as finish:
        assert finish() == [job() for job in jobs]


def test_a_copy_does_a_job_and_its_notes_and_warnings_arrive_once(caplog, capfd):
    def job():
        logging.getLogger("fitting.job").warning("%d notes", 2)
        warnings.warn("careful", RuntimeWarning, stacklevel=1)
        return os.getpid()

    with pytest.warns(RuntimeWarning, match="careful") as caught:
        assert after_a_copy_has_begun(job) != os.getpid()
    assert (len(caught), caplog.messages, capfd.readouterr().err) == (1, ["2 notes"], "")


def test_a_copy_takes_the_short_jobs_last_and_its_notes_arrive_in_the_jobs_order(caplog):
    with mmap.mmap(-1, 1) as done:

        def wait():
            deadline = time.monotonic() + 30
            while done[0] < 3 and time.monotonic() < deadline:
                time.sleep(0.001)

        def note(k):
            logging.getLogger("fitting.job").warning("%d", k)
            done[0] += 1
            return done[0]

        with shared_jobs([wait, *(lambda k=k: note(k) for k in range(3))], 1, n_short=1) as finish:
            assert finish() == [None, 2, 1, 3]
    assert caplog.messages == ["0", "1", "2"]


def test_an_error_in_a_copy_is_raised_in_the_caller():
    def job():
        raise InputError("Bad.")

    with pytest.raises(InputError, match="Bad"):
        after_a_copy_has_begun(job)


def test_what_a_copy_cannot_deliver_is_done_by_the_caller():
    caller = os.getpid()

    def killed():
        return caller if os.getpid() == caller else os.kill(os.getpid(), signal.SIGKILL)

    assert after_a_copy_has_begun(killed) == caller
    assert after_a_copy_has_begun(lambda: (os.getpid(), lambda: "no pickle"))[0] == caller


def test_an_interrupt_stops_the_copy_and_lets_it_tidy_up():
    reading, writing = os.pipe()

    def endless():
        try:
            os.write(writing, b"%10d" % os.getpid())
            time.sleep(600)
        finally:
            os.write(writing, b"tidied")

    with pytest.raises(KeyboardInterrupt), shared_jobs([endless], 1):
        copy = int(os.read(reading, 10))
        raise KeyboardInterrupt
    os.close(writing)
    with os.fdopen(reading, "rb") as rest:
        assert rest.read() == b"tidied"
    with pytest.raises(ProcessLookupError):
        os.kill(copy, 0)


def test_the_caller_works_alone_if_a_fork_is_refused_or_unsafe(monkeypatch):
    def refuse():
        raise BlockingIOError

    with monkeypatch.context() as patch:
        patch.setattr(os, "fork", refuse)
        with shared_jobs([os.getpid] * 2, 1) as finish:
            assert finish() == [os.getpid()] * 2
    monkeypatch.setattr(processes, "can_fork", can_fork)
    monkeypatch.delattr(os, "fork")
    done = threading.Event()
    threading.Thread(target=done.wait, daemon=True).start()
    with shared_jobs([os.getpid, done.set], 1) as finish:
        assert finish() == [os.getpid(), None]


def test_a_copy_can_call_a_library_whose_threads_it_lacks():
    def job():
        return three_body_energies([s22_dimer("Methane_dimer")]).tolist()

    with threadpool_limits(2, "openmp"):
        expected = job()
        assert after_a_copy_has_begun(job) == pytest.approx(expected, rel=1e-10)
