"""A block-diagonal matrix of Kronecker products, which is kept as its small factors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from damping.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class KroneckerBlocks:
    """diag(A₁ ⊗ B₁, A₂ ⊗ B₂, …), given the square (A, B) of each block."""

    factors: tuple[tuple[Floats, Floats], ...]

    def __len__(self) -> int:
        return sum(len(a) * len(b) for a, b in self.factors)

    def _blocks(self) -> Iterator[tuple[slice, Floats, Floats]]:
        end = 0
        for a, b in self.factors:
            yield slice(end, end := end + len(a) * len(b)), a, b

    def __matmul__(self, x: Floats) -> Floats:
        """(A ⊗ B) x = A X Bᵀ, where X is x in rows."""
        products = (a @ x[span].reshape(len(a), len(b)) @ b.T for span, a, b in self._blocks())
        return np.concatenate([product.ravel() for product in products])

    def dense(self, scale: float = 1.0, dtype: DTypeLike = np.float64) -> NDArray:
        """Return a multiple of the whole matrix."""
        matrix = np.zeros((len(self),) * 2, dtype)
        for span, a, b in self._blocks():
            # In place, since `np.kron` would make a second matrix of this size.
            rows = np.repeat(scale * a, len(b), axis=1).astype(dtype)
            block = matrix[span, span].reshape(len(a), len(b), rows.shape[1])
            np.multiply(rows[:, None], np.tile(b, len(a)).astype(dtype), out=block)
        return matrix
