"""A quick start for the commands that fit and score."""

import gc
import os
import sys
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy asks NumPy for all of its names, which would load these two for nothing.
_UNUSED_IN_NUMPY = ("f2py", "testing")
_OBJECTS_BETWEEN_SEARCHES = 50_000  # Python's 700 would search the rows of a query many times


def import_fitting() -> None:
    """Import pandas, SciPy and SQLAlchemy without searching their many objects for garbage."""
    if "fitting" in sys.modules:
        return
    # Fits keep BLAS to one thread, so any others would only spin for a while as they start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    try:
        for name in _UNUSED_IN_NUMPY:
            _load_on_first_use("numpy", name)
        for module in ("fitting", "dbtools.query.database"):
            import_module(module)
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_SEARCHES)
    finally:
        gc.enable()


def _load_on_first_use(package: str, name: str) -> None:
    path = f"{package}.{name}"
    if path not in sys.modules and (spec := find_spec(path)) and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        sys.modules[path] = module = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules[package], name, module)
