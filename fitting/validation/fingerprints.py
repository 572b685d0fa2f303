"""Recognise a dimer by its geometry, whatever its name, position or order of atoms."""

import gzip
import json
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files

import numpy as np
from scipy.spatial import KDTree

from damping.core.arrays import Floats, Mask, expand_runs, run_edges
from damping.structures.dimer import Dimer
from damping.structures.molecules import in_batches
from dbtools.model.matching import DISTANCE_TOLERANCE

SHIPPED = "training-points.json.gz"
_WIDTH = 5


def fingerprints(dimers: Sequence[Dimer]) -> Floats:
    """Return five numbers for each dimer, which two copies of it share.

    They are the nuclear charges of the lighter and the heavier monomer, and the least, mean and
    greatest distance in ångström between an atom of one and an atom of the other.
    """
    return np.vstack([np.empty((0, _WIDTH)), *map(_of_batch, in_batches(dimers))])


def _of_batch(dimers: Sequence[Dimer]) -> Floats:
    in_a = np.concatenate([dimer.in_a for dimer in dimers])
    numbers = np.concatenate([dimer.numbers for dimer in dimers])
    positions = np.concatenate([dimer.coordinates for dimer in dimers])
    dimer_of = np.repeat(np.arange(len(dimers)), [len(dimer.numbers) for dimer in dimers])
    i, j = expand_runs(run_edges(dimer_of[~in_a]), dimer_of[in_a])
    offsets = positions[in_a].take(i, axis=0) - positions[~in_a].take(j, axis=0)
    r = np.sqrt(np.einsum("px,px->p", offsets, offsets))
    edges = run_edges(dimer_of[in_a][i])
    least, total, greatest = (f.reduceat(r, edges[:-1]) for f in (np.minimum, np.add, np.maximum))
    charges = np.sort([np.bincount(dimer_of, numbers * side) for side in (in_a, ~in_a)], axis=0)
    return np.column_stack([*charges, least, total / np.diff(edges), greatest])


def found_among(wanted: Floats, known: Floats, *, times: int = 1) -> Mask:
    """Return true for the fingerprints that occur at least so many times among the known ones."""
    distances, _ = KDTree(known, balanced_tree=False).query(
        wanted, k=[times], p=np.inf, distance_upper_bound=DISTANCE_TOLERANCE
    )
    return np.isfinite(distances[:, 0])


def as_text(rows: Floats) -> list[str]:
    """Return a line for each fingerprint, as files keep them."""
    return ["{:.0f} {:.0f} {:.4f} {:.4f} {:.4f}".format(*row) for row in rows.tolist()]


def from_text(lines: Iterable[str]) -> Floats:
    return np.asarray_chkfinite(" ".join(lines).split(), dtype=float).reshape(-1, _WIDTH)


def shipped_fingerprints(training_sets: Iterable[str]) -> Floats:
    """Return those of the points of these datasets or tags that shipped sets were trained on."""
    return from_text(line for name in training_sets for line in _shipped().get(name, ()))


@cache
def _shipped() -> dict[str, list[str]]:
    """Read what scripts/record_training_points.py wrote."""
    return json.loads(gzip.decompress(files(__package__).joinpath(SHIPPED).read_bytes()))
