"""A quick start for the commands that fit and score. Imports and the query take most of it."""

import gc
import os
import sys
from functools import partial
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec
from typing import TYPE_CHECKING

from ncifit.cli.options.ranking import points_to_score
from ncifit.cli.options.selection import SelectionOptions

if TYPE_CHECKING:
    from pandas import DataFrame

    from dbtools import Database, Selection

_QUERIES, _FITS = "dbtools.query.database", "fitting.comparison"
# SciPy asks NumPy for all of its names, which would load these two for nothing.
_UNUSED_IN_NUMPY = ("f2py", "testing")
_OBJECTS_BETWEEN_SEARCHES = 50_000  # Python's 700 would search the rows of a query many times


def import_database() -> None:
    """Import what a query needs: pandas and SQLAlchemy."""
    if _QUERIES in sys.modules:
        return
    # Fits keep BLAS to one thread, so any others would only spin for a while as they start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_SEARCHES)
    for name in _UNUSED_IN_NUMPY:
        _load_on_first_use("numpy", name)
    _import_for_good(_QUERIES)


def points_and_table(
    database: "Database", functional: str, flags: SelectionOptions
) -> "tuple[Selection, DataFrame]":
    """Return the points to score, and their table. A spare core reads them while SciPy loads."""
    from damping.core.parallel import thread_count
    from dbtools.model.level_choice import LevelRequest
    from dbtools.query.background import table_in_background

    select = partial(points_to_score, database, functional, flags)
    request = LevelRequest(functional, flags.basis, flags.counterpoise, "")
    fork = _FITS not in sys.modules and thread_count() > 1
    with table_in_background(database, select, request, flags.mix_levels, fork=fork) as finish:
        _import_for_good(_FITS)
        return finish()


def _import_for_good(module: str) -> None:
    """Import a module, and never search its libraries' many objects for garbage."""
    if module in sys.modules:
        return
    gc.disable()
    try:
        import_module(module)
        gc.freeze()
    finally:
        gc.enable()


def _load_on_first_use(package: str, name: str) -> None:
    path = f"{package}.{name}"
    if path not in sys.modules and (spec := find_spec(path)) and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        sys.modules[path] = module = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules[package], name, module)
