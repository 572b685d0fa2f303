"""The array types of annotations, and indexing that NumPy lacks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer]
Mask = NDArray[np.bool_]


def expand_runs(starts: Integers, chosen: Integers) -> tuple[Integers, Integers]:
    """List the rows of some runs, where run k has the rows from `starts[k]` to `starts[k + 1]`.

    Return, for each row, the place of its run in `chosen`, and the row itself.
    """
    counts = starts[chosen + 1] - starts[chosen]
    place = np.repeat(np.arange(len(chosen)), counts)
    return place, np.arange(len(place)) + (starts[chosen] - np.cumsum(counts) + counts)[place]


def run_edges(labels: Integers) -> Integers:
    """Return where each run of equal labels starts, and where the last one ends. None may be −1."""
    return np.flatnonzero(np.diff(labels, prepend=-1, append=-1))
