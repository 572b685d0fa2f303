"""Penalised least squares, with the penalty set by cross-validation."""

from collections.abc import Callable
from functools import cache
from itertools import chain

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.sparse import csr_array

from damping import InputError
from damping.core.arrays import Floats, Integers
from damping.pairs.cache import Arrays, array_digest
from fitting.solvers.ridge.gram import RoughFactor, conjugate_gradients, gram_matrix
from fitting.solvers.ridge.kronecker import KroneckerBlocks

FOLDS = 3
FIRST_LOG_PENALTY = -5
_LOG_PENALTIES = range(-10, 5)
_RESIDUAL = 1e-13  # of the normal equations, relative to their right-hand side


class Ridge:
    """The problem A x ≈ y with the penalty λ xᵀPx, solved through its normal equations.

    They are factorised in single precision, in half the time and memory. That is enough to choose
    a power of ten for λ, and a few conjugate gradients then give the fit its full precision.

    Args:
        groups: each row's curve. Cross-validation keeps it together.
        keep: a cache of what depends on A alone and on a name. The factors do not depend on y, so
            the next functional on the same points can use them again.
    """

    def __init__(
        self,
        design: csr_array,
        y: Floats,
        precision: KroneckerBlocks,
        groups: Integers,
        keep: Callable[[str, Callable[[], Arrays]], Arrays] | None = None,
    ) -> None:
        self._design, self._y, self._precision = design, y, precision
        self._keep = keep or (lambda _, compute: compute())
        curves, curve = np.unique(groups, return_inverse=True)
        # Shuffled, because neighbouring curves tend to share a monomer in a regular pattern.
        self._fold = np.random.default_rng(0).permutation(len(curves))[curve] % FOLDS

    def errors(self, solution: Floats) -> Floats:
        return self._design @ solution - self._y

    def fit(self, weights: Floats, penalty: float, factor: RoughFactor | None = None) -> Floats:
        """Return the minimum. `factor` is that for these weights and λ, if it is at hand."""
        design, solution = self._design, None

        def product(x: Floats) -> Floats:
            return (weights * (design @ x)) @ design + penalty * (self._precision @ x)

        if factor := factor or RoughFactor.of([self._gram(weights)], self._precision, penalty):
            solution = conjugate_gradients(product, self._moment(weights), _RESIDUAL, factor.solve)
        return self._in_double_precision(weights, penalty) if solution is None else solution

    def tuned_fit(self, weights: Floats, loss: Callable[[Floats], float]) -> tuple[float, Floats]:
        """Return the power of ten for λ that gives held-out curves the least loss, and its fit."""
        folds = [self._fold == fold for fold in range(FOLDS)]
        factor_without = self._factors(weights)
        moments = [self._moment(weights * ~held) for held in folds]

        def held_out_errors(fold: int, centre: int) -> Floats:
            """One factor serves three powers of ten, such as the usual 10⁻⁵, 10⁻⁴ and 10⁻³."""
            held, factor = folds[fold], factor_without(fold, 10.0**centre)
            errors = np.empty((3, len(weights)))
            for row, step in zip(errors, (-1, 0, 1), strict=True):
                penalty = 10.0 ** (centre + step)
                solution = factor.solve_near(moments[fold], penalty) if factor else None
                if solution is None:
                    solution = self._in_double_precision(weights * ~held, penalty)
                row[:] = held * self.errors(solution)
            return errors

        @cache
        def losses_around(centre: int) -> list[float]:
            errors = np.sum([held_out_errors(fold, centre) for fold in range(FOLDS)], axis=0)
            return list(map(loss, errors))

        def validation_loss(exponent: int) -> float:
            centre = 3 * round((exponent + 4) / 3) - 4  # the nearest of …, −7, −4, −1, …
            return losses_around(centre)[exponent - centre + 1]

        best = FIRST_LOG_PENALTY
        for step in (1, -1):
            while (trial := best + step) in _LOG_PENALTIES:
                if not validation_loss(trial) < validation_loss(best):
                    break
                best = trial
        return 10.0**best, self.fit(weights, 10.0**best, factor_without(None, 10.0**best))

    def _factors(self, weights: Floats) -> Callable[[int | None, float], RoughFactor | None]:
        """Return a function that gives the factor for all folds but one, or for all, at some λ."""
        inputs = array_digest(weights, self._fold, *chain(*self._precision.factors))
        gram = cache(lambda fold: self._gram(weights * (self._fold == fold)))

        def factor_without(left_out: int | None, penalty: float) -> RoughFactor | None:
            def compute() -> Arrays:
                grams = [gram(fold) for fold in range(FOLDS) if fold != left_out]
                factor = RoughFactor.of(grams, self._precision, penalty)
                return {"upper": factor.lower.T} if factor else {}

            kept = self._keep(f"factor {inputs} {left_out} {penalty}", compute)
            return RoughFactor(kept["upper"].T, self._precision, penalty) if kept else None

        return factor_without

    def _gram(self, weights: Floats) -> Floats:
        return gram_matrix(self._design, weights, np.float32)

    def _moment(self, weights: Floats) -> Floats:
        return (weights * self._y) @ self._design

    def _in_double_precision(self, weights: Floats, penalty: float) -> Floats:
        matrix = gram_matrix(self._design, weights) + self._precision.dense(penalty)
        _, solution, failed = dposv(matrix.T, self._moment(weights), lower=True, overwrite_a=True)
        if failed:
            raise InputError(f"The penalty {penalty:g} is too small to determine the coefficients.")
        return solution
