"""Arrays kept on disk under a digest of everything that went into them.

The digest covers the geometries with their charges and cells, the model, this package's source and
data, and the version of `dftd3`. Code outside this package adds its own `source_digest` to the key.
So an entry is never out of date, only no longer asked for. Deleting the folder is always safe.
"""

import hashlib
import logging
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import dftd3
import numpy as np
from numpy.typing import NDArray

from damping.core.array_files import read_arrays, write_arrays
from damping.core.files import atomic_writer
from damping.core.paths import cache_folder
from damping.structures.dimer import Dimer
from damping.structures.reaction import Geometry, Reaction
from damping.structures.structure import Structure

Arrays = dict[str, NDArray]

_log = logging.getLogger(__name__)
_MOST_BYTES = 2 << 30
_SUFFIXES = (".arrays", ".npz")  # version 0.1 wrote the second


def geometry_digest(geometries: Iterable[Geometry | Structure]) -> str:
    """Return a digest of all that a dispersion energy can depend on, charges and cells included."""
    digest = hashlib.sha256()
    for geometry in geometries:
        digest.update(_contents(geometry))
    return digest.hexdigest()


def array_digest(*arrays: NDArray) -> str:
    """Return a digest of further inputs, for the key of an entry that depends on them."""
    parts = (f"{array.dtype} {array.shape} ".encode() + array.tobytes() for array in arrays)
    return hashlib.sha256(b"".join(parts)).hexdigest()


def _contents(geometry: Geometry | Structure) -> bytes:
    if isinstance(geometry, Reaction):
        terms = (f"{nu!r} ".encode() + _contents(part) for nu, part, _ in geometry.species)
        return f"reaction {len(geometry.species)} ".encode() + b"".join(terms)
    atoms = geometry.numbers.tobytes() + geometry.coordinates.tobytes()
    if isinstance(geometry, Dimer):
        label, rest = f"dimer {geometry.charges}", geometry.in_a.tobytes()
    elif geometry.cell is None:
        label, rest = f"molecule {geometry.charge}", b""
    else:
        label, rest = f"crystal {geometry.charge}", geometry.cell.tobytes()
    return f"{label} {geometry.n_atoms} ".encode() + atoms + rest


@cache
def source_digest(folder: Path) -> str:
    """Return a digest of a package's source and data, for the key of what that code computes."""
    digest = hashlib.sha256()
    for path in sorted([*folder.rglob("*.py"), *folder.rglob("*.gz")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _program_digest() -> str:
    return f"{source_digest(Path(__file__).parents[1])} {dftd3.__version__}"


def cached(key: str, compute: Callable[[], Arrays]) -> Arrays:
    """Return the arrays stored under a key, computing and storing them if need be."""
    name = hashlib.sha256(f"{_program_digest()} {key}".encode()).hexdigest()
    path = cache_folder() / "pair-tables" / f"{name}.arrays"
    if (arrays := _load(path)) is None:
        # In the layout that loading gives, so that a later run agrees in every bit.
        arrays = {name: np.asarray(array, order="C") for name, array in compute().items()}
        try:
            _store(path, arrays)
        except OSError as error:
            _log.info("The pair table is not cached: %s", error)
    return arrays


def _load(path: Path) -> Arrays | None:
    try:
        arrays = read_arrays(path)
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return arrays


def _store(path: Path, arrays: Arrays) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_writer(path) as file:  # so that another process never sees half an entry
        write_arrays(file, arrays)
    _evict(path.parent)


def _evict(folder: Path) -> None:
    """Remove the entries used least recently, until the rest fit."""
    entries = [(path.stat(), path) for path in folder.iterdir() if path.suffix in _SUFFIXES]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)
