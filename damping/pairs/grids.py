"""Sums over millions of atom pairs, reduced once to sums over a grid of distances.

A smooth function g is replaced by the spline through its values at the nodes. A spline is linear
in those values, so Σ_pairs w g(r) = Σ_nodes W g(node), and W does not depend on g.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from damping.core.arrays import Floats, Integers, run_edges
from damping.core.units import KCAL_PER_HARTREE
from damping.pairs.cache import Arrays
from damping.pairs.pairs import Pairs
from damping.pairs.sparse import BlockMatrix
from damping.pairs.table import PairTable

_DEGREE = 11
_CENTRE = 0.9  # the ρ at which nodes are densest
_PAIRS_PER_BLOCK = 1 << 16


def project_on_rho(table: PairTable, spacing: float) -> tuple[Pairs, Floats]:
    """Return nodes and W such that E = W [s6 f6(nodes), s8 f8(nodes)], for functions of ρ alone."""
    arrays = table.derive(f"rho grid {spacing}", lambda: _rho_grid(table, spacing))
    return Pairs.reduced(6, 6, arrays["nodes"], table.model), arrays["matrix"]


def project_on_distance(table: PairTable, spacing: float) -> tuple[Pairs, BlockMatrix]:
    """Return nodes and W such that E = W k(nodes), where k is a pair's energy for C6 = 1."""
    arrays = table.derive(f"distance grids {spacing}", lambda: _distance_grids(table, spacing))
    examples = table.pairs[arrays["examples"]]
    count = range(len(examples))
    nodes = [arrays[f"nodes{k}"] for k in count]
    repeated = examples[np.repeat(np.arange(len(nodes)), list(map(len, nodes)))]
    pairs = repeated.at(np.concatenate([[], *nodes]) * repeated.r0)
    blocks, points = (tuple(arrays[f"{name}{k}"] for k in count) for name in ("block", "points"))
    return pairs, BlockMatrix.of(blocks, points, len(table))


def _rho_grid(table: PairTable, spacing: float) -> Arrays:
    grid = _Grid(table.rho, spacing)

    def weights(block: slice) -> list[Floats]:
        pairs, rho = table.pairs[block], table.rho[block]
        square = pairs.r * pairs.r
        sixth = -KCAL_PER_HARTREE * table.c6[block] / (square * square * square)
        eighth = sixth * pairs.c8_over_c6 / square
        return [sixth / _flattening(rho, 6), eighth / _flattening(rho, 8)]

    matrix = grid.project(table.rho, table.starts, weights, 2)
    matrix *= np.concatenate([_flattening(grid.nodes, n) for n in (6, 8)])
    return {"nodes": grid.nodes, "matrix": matrix}


def _distance_grids(table: PairTable, spacing: float) -> Arrays:
    kinds = table.pairs.kinds
    order = np.argsort(kinds, kind="stable")
    edges = run_edges(kinds[order])
    arrays: Arrays = {"examples": order[edges[:-1]]}
    for k, (start, stop) in enumerate(pairwise(edges)):
        members = order[start:stop]
        rho, point = table.rho[members], table.point[members]
        starts, grid = run_edges(point), _Grid(rho, spacing)
        sums = grid.project(rho, starts, partial(_kernel_weights, table.c6[members], rho), 1)
        arrays[f"nodes{k}"] = grid.nodes
        arrays[f"block{k}"] = np.ascontiguousarray((sums * (1 + grid.nodes**6)).T)
        arrays[f"points{k}"] = point[starts[:-1]]
    return arrays


def _kernel_weights(c6: Floats, rho: Floats, block: slice) -> list[Floats]:
    """The kernel times 1 + ρ⁶ is of one size at all distances."""
    square = rho[block] * rho[block]
    return [KCAL_PER_HARTREE * c6[block] / (1 + square * square * square)]


def _flattening(rho: Floats, n: int) -> Floats:
    """Return 1 + ρ⁻ⁿ. Interpolating f_n times this keeps r⁻ⁿ from magnifying errors in bonds."""
    return 1 + (1 / (rho * rho)) ** (n // 2)


class _Grid:
    """Nodes that span some values of ρ, evenly spaced in t = ρ²/(ρ² + centre²).

    Damping functions are nearly polynomial in t at both ends, so few nodes are spent there.
    """

    def __init__(self, rho: Floats, spacing: float) -> None:
        ends = self._stretch(np.array([rho.min(), rho.max()] if rho.size else [1.0, 1.0]))
        step = spacing / 2
        # The margin keeps data away from the very ends, where a spline is least accurate.
        low, high = max(ends[0] - step, ends[0] / 2), min(ends[1] + step, (1 + ends[1]) / 2)
        t = np.linspace(low, high, max(int(np.ceil((high - low) / step)), _DEGREE) + 1)
        inner = t[(_DEGREE + 1) // 2 : -(_DEGREE + 1) // 2]
        self.nodes = _CENTRE * np.sqrt(t / (1 - t))
        self._knots = np.concatenate([[low] * (_DEGREE + 1), inner, [high] * (_DEGREE + 1)])
        self._to_coefficients = np.linalg.inv(self._basis(t).toarray())

    @staticmethod
    def _stretch(rho: Floats) -> Floats:
        return 1 / (1 + (_CENTRE / rho) ** 2)

    def _basis(self, t: Floats) -> csr_array:
        from scipy.interpolate import BSpline  # slow to import, and only fits need it

        return BSpline.design_matrix(t, self._knots, _DEGREE, extrapolate=True)

    def project(
        self, rho: Floats, starts: Integers, weights: Callable[[slice], list[Floats]], count: int
    ) -> Floats:
        """Return W for `count` sets of weights, side by side. They are asked for block by block.

        Row i sums the pairs from `starts[i]` to the next.
        """
        n_rows, width = len(starts) - 1, _DEGREE + 1
        matrix = np.zeros((n_rows, count * len(self.nodes)))
        cuts = np.searchsorted(starts, np.arange(0, len(rho), _PAIRS_PER_BLOCK))
        for first, last in pairwise(np.unique([*cuts, n_rows])):
            block = slice(starts[first], starts[last])
            if block.start == block.stop:
                continue
            basis = self._basis(self._stretch(rho[block]))
            offsets = width * (starts[first : last + 1] - starts[first])
            for weight, result in zip(weights(block), np.hsplit(matrix, count), strict=True):
                entries = (basis.data.reshape(-1, width) * weight[:, None]).ravel()
                # Making the matrix dense adds up the entries that share a row and a column.
                sums = csr_array((entries, basis.indices, offsets), (last - first, len(self.nodes)))
                result[first:last] = sums.toarray() @ self._to_coefficients
        return matrix
