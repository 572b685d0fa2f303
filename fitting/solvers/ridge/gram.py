"""The normal equations of a sparse design matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg.blas import strsv
from scipy.linalg.lapack import spotrf
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from damping.core.arrays import Floats, Integers
from fitting.solvers.ridge.kronecker import KroneckerBlocks

Operator = Callable[[Floats], Floats]

_ROWS_PER_BLOCK = 250
_ROUGH = 1e-5
_MOST_STEPS = 40


def gram_matrix(design: csr_array, weights: Floats, dtype: DTypeLike = np.float64) -> Floats:
    """Return Aᵀ W A, for a diagonal W that is nowhere negative."""
    gram, rows = np.zeros((design.shape[1],) * 2, dtype), np.flatnonzero(weights)
    for start in range(0, len(rows), _ROWS_PER_BLOCK):
        block = rows[start : start + _ROWS_PER_BLOCK]
        # Neighbouring points have few elements among them, so most columns are empty.
        sparse = design[block]
        used = np.flatnonzero(np.bincount(sparse.indices))
        dense = only_columns(sparse, used).toarray()
        dense = np.multiply(np.sqrt(weights[block, None]), dense, dtype=dtype)
        places = len(gram) * used[:, None] + used  # one flat index is quicker than two
        np.add.at(gram.ravel(), places.ravel(), (dense.T @ dense).ravel())
    return gram


def only_columns(matrix: csr_array, columns: Integers) -> csr_array:
    """Return ``matrix[:, columns]`` without copying its entries, which must all be among them."""
    place = np.zeros(columns.max(initial=0) + 1, matrix.indices.dtype)
    place[columns] = np.arange(len(columns))
    entries = matrix.data, place.take(matrix.indices), matrix.indptr
    return csr_array(entries, shape=(matrix.shape[0], len(columns)))


@dataclass(frozen=True, eq=False)
class RoughFactor:
    """L Lᵀ = G + λP in single precision, which takes half the time and memory of double."""

    lower: Floats
    precision: KroneckerBlocks
    penalty: float

    @classmethod
    def of(cls, grams: Sequence[Floats], precision: KroneckerBlocks, penalty: float) -> Self | None:
        """Take the parts of G in single precision. Return None if that is too coarse."""
        matrix = precision.dense(penalty, np.float32)
        for gram in grams:
            matrix += gram
        lower, failed = spotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        return None if failed else cls(lower, precision, penalty)

    def solve(self, b: Floats) -> Floats:
        """Return (G + λP)⁻¹ b."""
        return self._backward(self._forward(b)).astype(float)

    def solve_near(self, b: Floats, penalty: float) -> Floats | None:
        """Return (G + μP)⁻¹ b for another penalty μ, or None on failure.

        G + μP = L (1 + (μ − λ) L⁻¹PL⁻ᵀ) Lᵀ, and the eigenvalues of the middle factor lie between
        1 and μ/λ. So if μ is near λ, conjugate gradients are quicker than another factorisation.
        """

        def middle(y: Floats) -> Floats:
            pull = (penalty - self.penalty) * (self.precision @ self._backward(y))
            return y + self._forward(pull)

        y = conjugate_gradients(middle, self._forward(b).astype(float), _ROUGH)
        return None if y is None else self._backward(y).astype(float)

    def _forward(self, b: Floats) -> Floats:
        return strsv(self.lower, b, lower=True)

    def _backward(self, y: Floats) -> Floats:
        return strsv(self.lower, y, lower=True, trans=True)


def conjugate_gradients(
    product: Operator, b: Floats, tolerance: float, rough_inverse: Operator = np.copy
) -> Floats | None:
    """Return the x with product(x) = b to a relative tolerance, unless that takes many steps."""
    matrix, inverse = (
        LinearOperator((len(b), len(b)), operator, dtype=float)
        for operator in (product, rough_inverse)
    )
    x, unfinished = cg(matrix, b, rtol=tolerance, maxiter=_MOST_STEPS, M=inverse)
    return None if unfinished else x
