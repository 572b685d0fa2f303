"""The penalised regressions as `Solver`s."""

import logging
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from damping import three_body_energies
from damping.core.arrays import Floats, Mask
from fitting.scoring.metrics import POWERS
from fitting.scoring.tables import is_reaction
from fitting.solvers.base import Solution, Solver
from fitting.solvers.ridge.gentle import GentleRegression, at_rest
from fitting.solvers.ridge.regression import fit_element
from fitting.solvers.settings import constraints_of

_log = logging.getLogger(__name__)


class RidgeSolver(Solver):
    """Hundreds of coefficients on top of a base form, held together by a penalty."""

    _is_first_fit = True

    def solve(self, counts: ArrayLike, near: Solution | None = None) -> Solution:
        data, loss = self.data, self.settings.loss
        # The factors of folds would flood the cache. With absolute errors, none is used again.
        keep_factors, self._is_first_fit = self._is_first_fit and POWERS[loss] == 2, False
        fitted = fit_element(
            data.pairs,
            self._target,
            self._scale(counts) ** 2,
            data.groups,
            data.functional,
            like=near.parameter_set if near else None,
            shares=data.scorer.shares(counts, loss) if POWERS[loss] == 1 else None,
            keep_factors=keep_factors,
        )
        return Solution(self._parameter_set(fitted.values))

    @cached_property
    def _target(self) -> Floats:
        return self.data.target() - (three_body_energies(self.data.pairs) if self.three_body else 0)

    def warnings(self, solution: Solution, train: Mask, corrected: Floats) -> list[str]:
        found = self.form.caveats(self.data.pairs, solution.parameter_set.values)
        if names := constraints_of(self.settings).names:
            found.append(f"its parameters cannot be fixed, freed or bounded ({', '.join(names)})")
        return found


class GentleSolver(RidgeSolver):
    """The same with a loss of its own, which also keeps the forces small."""

    def solve(self, counts: ArrayLike, near: Solution | None = None) -> Solution:
        data = self.data
        times = np.asarray(counts, dtype=float) * data.scorer.sample_weight
        fitted, converged = self._regression.fit(data.table, self._target, times, data.functional)
        return Solution(self._parameter_set(fitted.values), converged)

    @cached_property
    def _regression(self) -> GentleRegression:
        _log.info(
            "%s always minimises absolute errors, weighted as in MCURE for dimers and as in "
            "WTMAD-2 for reactions. The loss %s only ranks it.",
            self.form.name,
            self.settings.loss,
        )
        return GentleRegression(self.data.pairs, at_rest(self.data.table))

    def warnings(self, solution: Solution, train: Mask, corrected: Floats) -> list[str]:
        found = super().warnings(solution, train, corrected)
        if not is_reaction(self.data.table)[train].any():
            found.append("trained on dimers alone, so it is untested inside molecules")
        return found + ["did not converge"] * (not solution.converged)
