"""A table that a forked copy reads, against `Selection.table` in this process."""

import logging
import os
import sys
import time

import pytest
from pandas.testing import assert_frame_equal

from damping import InputError
from dbtools.model.level_choice import LevelRequest
from dbtools.query.background import table_in_background

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="ncifit forks only on Linux")


@pytest.fixture
def read(db, tmp_path, monkeypatch):
    """Read a functional's table, and return that with its selection and who selected."""
    monkeypatch.setattr("damping.core.processes.can_fork", lambda: True)  # despite idle threads
    readers = tmp_path / "readers"

    def select():
        with readers.open("a") as file:
            print(os.getpid(), file=file)
        return db.select()

    def read(functional, fork):
        request = LevelRequest(functional, None, None, "")
        with table_in_background(db, select, request, False, fork=fork) as finish:
            deadline = time.monotonic() + 30
            while fork and not readers.exists() and time.monotonic() < deadline:
                time.sleep(0.001)
            return *finish(), list(map(int, readers.read_text().split()))

    return read


@pytest.mark.parametrize("fork", [False, True])
def test_the_table_and_its_notes_are_the_usual_ones(db, read, fork, caplog):
    caplog.set_level(logging.INFO, "dbtools")
    expected, notes = db.select().table("B3LYP"), list(caplog.messages)
    caplog.clear()
    selection, table, (reader,) = read("B3LYP", fork)
    assert (reader != os.getpid()) == fork
    assert_frame_equal(table, expected, check_exact=True)
    assert notes and caplog.messages == notes
    assert_frame_equal(selection.energies(), db.select().energies(), check_exact=True)


def test_a_mistake_is_reported_by_the_caller(read):
    with pytest.raises(InputError, match="No TPSSh energies are stored"):
        read("TPSSh", fork=True)
