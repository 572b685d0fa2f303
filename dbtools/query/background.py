"""Read a table in a forked copy of this process, while the caller does something else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import cast

import pandas as pd

from damping.core.processes import shared_jobs
from dbtools.model.level_choice import LevelRequest
from dbtools.query.database import Database
from dbtools.query.selection import Selection
from dbtools.storage.connection import Store


@contextmanager
def table_in_background(
    database: Database,
    select: Callable[[], Selection],
    request: LevelRequest,
    mix_levels: bool,
    *,
    fork: bool,
) -> Iterator[Callable[[], tuple[Selection, pd.DataFrame]]]:
    """Start selecting, and yield a function that returns the selection and its `table`.

    Without a `fork`, or if the copy fails, that function does all the work.
    """

    # Connections cannot be sent back, and geometries take longer to send than to read.
    def read() -> tuple[Selection, pd.DataFrame]:
        selection = select()
        table = selection._table_without_geometries(request, mix_levels)
        return replace(selection, _store=cast(Store, None)), table

    def complete() -> tuple[Selection, pd.DataFrame]:
        ((selection, table),) = finish()
        selection = replace(selection, _store=database._store)
        return selection, selection._with_geometries(table)

    database.close()  # two processes must not share a connection
    with shared_jobs([read], n_copies=int(fork)) as finish:
        yield complete
