"""Sums over atom pairs of a function that is linear between knots, reduced to sums over the knots.

The function's argument is ρ = r/R0^γ. Among the pairs of two elements, ρ rises with r for every γ.
So once they are sorted, each interval holds one run of them.
"""

from functools import partial
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array, get_index_dtype

from damping.core.arrays import Floats, run_edges
from damping.core.units import KCAL_PER_HARTREE
from damping.pairs.cache import Arrays
from damping.pairs.table import PairTable


class KnotSums:
    """Shares a table's undamped pair energies among evenly spaced knots. Any f follows exactly."""

    def __init__(self, knots: Floats, table: PairTable, s6: float, s8: float) -> None:
        pairs = table.derive("by elements and distance", partial(_sorted_pairs, table))
        self._knots, self._shape = knots, (len(knots) + 1, len(table))
        self._r, self._point, self._r0 = pairs["r"], pairs["point"], pairs["r0"]
        self._edges = pairs["edges"].tolist()
        self._energy = s6 * pairs["sixth"]
        if s8:
            self._energy += s8 * pairs["eighth"]
        self._moment = self._energy * self._r

    def __call__(self, gamma: float) -> tuple[Floats, Floats]:
        """Return ∂E/∂h and ∂²E/∂h∂γ in kcal/mol, as [knot, point], where h is f at the knot."""
        knots, spacing = self._knots, self._knots[1] - self._knots[0]
        energy, moment, drift = self._by_interval(gamma)
        # A pair gives the share (ρ − lower knot)/spacing of its energy to the upper knot.
        raised = np.zeros((2, *self._shape))
        raised[0, 1:-1] = (moment[1:-1] - knots[:-1, None] * energy[1:-1]) / spacing
        raised[1, 1:-1] = drift[1:-1] / -spacing
        by_height, slope = raised[:, :-1] - raised[:, 1:]
        by_height += energy[1:]
        by_height[0] += energy[0]
        return by_height, slope

    def _by_interval(self, gamma: float) -> tuple[Floats, Floats, Floats]:
        """Return Σe, Σeρ and Σeρ ln R0, each as [interval, point]. The outer intervals are open."""
        (n_intervals, n_points), radii = self._shape, self._r0**gamma
        index = get_index_dtype(maxval=max(len(self._r), n_intervals * n_points))
        lower_ends = np.outer(radii, [-np.inf, *self._knots])
        starts = [
            first + self._r[first:last].searchsorted(ends)
            for (first, last), ends in zip(pairwise(self._edges), lower_ends, strict=True)
        ]
        runs = np.concatenate([*starts, [len(self._r)]], dtype=index)
        interval = np.tile(np.arange(n_intervals, dtype=index), len(radii))
        cells = np.repeat(interval * n_points, np.diff(runs))
        cells += self._point

        def summed(terms: Floats, *factors: Floats) -> Floats:
            """Sum the terms by cell, once with each factor, which depends on the elements alone."""
            by_run = csc_array((terms, cells, runs), (n_intervals * n_points, len(interval)))
            sums = by_run @ np.repeat(np.column_stack(factors), n_intervals, axis=0)
            return sums.T.reshape(len(factors), *self._shape)

        (energy,) = summed(self._energy, np.ones(len(radii)))
        moment, drift = summed(self._moment, 1 / radii, np.log(self._r0) / radii)
        return energy, moment, drift


def _sorted_pairs(table: PairTable) -> Arrays:
    """Return each pair's two energies for f = 1, and for each two elements, R0 and their place."""
    pairs, kinds = table.pairs, table.pairs.kinds
    order = np.argsort(pairs.r)
    order = order[np.argsort(kinds[order], kind="stable")]
    edges, r = run_edges(kinds[order]), pairs.r[order]
    examples, square = pairs[order[edges[:-1]]], r * r
    sixth = -KCAL_PER_HARTREE * table.c6[order] / (square * square * square)
    return {
        "r": r,
        "point": table.point[order],
        "sixth": sixth,
        "eighth": sixth * np.repeat(examples.c8_over_c6, np.diff(edges)) / square,
        "r0": examples.r0,
        "edges": edges,
    }
