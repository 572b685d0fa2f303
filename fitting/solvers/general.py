"""The solver of forms with a handful of parameters, which may be fixed, freed or bounded."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from damping import Form
from damping.core.arrays import Floats, Mask
from damping.core.errors import InputError
from damping.core.wording import counted
from damping.evaluation.bonds import bond_warning
from damping.forms.piecewise import PiecewiseForm
from damping.pairs.energy_function import EnergyFunction, Values
from damping.parameters.published import published_sets
from fitting.scoring.fit_data import FitData
from fitting.scoring.metrics import POWERS
from fitting.solvers import diagnostics, least_absolute
from fitting.solvers.base import Solution, Solver
from fitting.solvers.free_parameters import FreeParameters
from fitting.solvers.least_squares import LocalMinimum, Projection, best_basin, search
from fitting.solvers.settings import Settings, constraints_of
from fitting.solvers.unsupported import FilledIn

_SMOOTH_STARTS, _RUGGED_STARTS = 2, 8  # for each nonlinear parameter
_MANY_PARAMETERS = 6
_FEWEST_STARTS = 4
_SAMPLED_POINTS = 1000
_ABSOLUTE_STARTS = 2
_GRID_ERROR = 1e-3  # a CRE of 0.1%


class GeneralSolver(Solver):
    """Least squares from many starting points, and from there least absolute errors if asked."""

    def __init__(self, data: FitData, form: Form, settings: Settings) -> None:
        super().__init__(data, form, settings)
        self._published = published_sets(data.functional, data.model)
        self._constraints = constraints_of(settings)
        self._parameters = FreeParameters.of(form, self._defaults(), self._constraints)
        self._function, self._constant = data.energy_function(form, self.three_body)
        self._target = data.target() - self._constant
        self.free = self._parameters.free

    def _defaults(self) -> Values:
        """Return the form's defaults, with the s6 that a double hybrid has in this model."""
        defaults = self.form.defaults(self.data.functional)
        if self.data.model == "d4" and self._published and "s6" in defaults:
            defaults["s6"] = self._published[0].values["s6"]
        return defaults

    def corrected(self, solution: Solution) -> Floats:
        return self.data.corrected(solution.parameter_set, (self._function, self._constant))

    def solve(self, counts: ArrayLike, near: Solution | None = None) -> Solution:
        if (n_points := np.count_nonzero(counts)) <= len(self.free):
            raise InputError(
                f"Too few points for {self.form.name}: it has "
                f"{counted(len(self.free), 'free parameter')} and needs more training points than "
                f"that, but there {'is' if n_points == 1 else 'are'} {n_points}."
            )
        with np.errstate(all="ignore"):  # a search may stray to where a form overflows
            if near:
                empty = near.unsupported
                best = self._descend(counts, near.parameter_set.values, empty)
            else:
                best, empty = self._search(counts), ()
                # With γ, a refit moves the knots, and may empty another.
                while more := self._unsupported(counts, best.values, empty):
                    empty += more
                    best = self._descend(counts, best.values, empty)
        return Solution(self._parameter_set(best.values), best.converged, empty)

    def _unsupported(
        self, counts: ArrayLike, values: Values, known: tuple[str, ...]
    ) -> tuple[str, ...]:
        """Return further knots with no data, except beside steps that the user has a say in."""
        if not isinstance(self.form, PiecewiseForm):
            return ()
        stated = [*self._constraints.fix, *self._constraints.bounds]
        names = self.form.unsupported(self.data.pairs, values, np.asarray(counts) > 0, stated)
        return tuple(name for name in names if name not in known)

    def _search(self, counts: ArrayLike) -> LocalMinimum:
        scale, parameters = self._scale(counts), self._parameters
        function, target = self.data.reduced(self._function, scale, self._target)
        exact = sampled = Projection(function, target, parameters)
        if parameters.nonlinear and len(target) > 2 * _SAMPLED_POINTS:
            sampled = Projection(*self._sample(scale), parameters)
        # A fit must beat the defaults and the published sets of its form.
        guesses = [parameters.values, *(s.values for s in self._published if s.form is self.form)]
        n_starts = self.settings.n_starts or self._usual_starts()
        minima = search(exact, sampled, guesses, n_starts, self.settings.seed)
        if basins := [{**parameters.values, **basin} for basin in self.form.basins]:
            minima = sorted([best_basin(exact, basins), *minima], key=lambda found: found.cost)
        if POWERS[self.settings.loss] == 1:
            minima = [self._descend(counts, m.values) for m in minima[:_ABSOLUTE_STARTS]]
        best = min(minima, key=lambda minimum: minimum.cost)
        ordered = self.form.in_order(best.values)
        moved = {name for name, value in ordered.items() if value != best.values[name]}
        return replace(best, values=ordered) if moved.isdisjoint(self._constraints.names) else best

    def _descend(
        self, counts: ArrayLike, start: Values, empty: tuple[str, ...] = ()
    ) -> LocalMinimum:
        """Go to the nearest minimum of the loss. A few steps do not repay a factorisation."""
        power = POWERS[self.settings.loss]
        scale = self.data.weights(counts, self.settings.loss, power) ** (1 / power)
        used = np.flatnonzero(scale)
        function, target = self._function.rows(used, scale[used]), (scale * self._target)[used]
        if not (empty and isinstance(form := self.form, PiecewiseForm)):
            return self._minimum(function, target, start)
        start = form.filled_in(start, empty)
        minimum = self._minimum(FilledIn(function, form, empty), target, start)
        return replace(minimum, values=form.filled_in(minimum.values, empty))

    def _minimum(self, function: EnergyFunction, target: Floats, start: Values) -> LocalMinimum:
        if POWERS[self.settings.loss] == 1:
            return least_absolute.descend(function, target, self._parameters, start)
        projection = Projection(function, target, self._parameters)
        return projection.descend(projection.coordinates(start))

    def _usual_starts(self) -> int:
        """Many parameters on little data leave many minima of nearly the same depth."""
        n = len(self._parameters.nonlinear)
        if self.data.is_large:
            return _FEWEST_STARTS if self.form.basins else max(_FEWEST_STARTS, n * _SMOOTH_STARTS)
        return max(
            _FEWEST_STARTS, n * (_RUGGED_STARTS if n >= _MANY_PARAMETERS else _SMOOTH_STARTS)
        )

    def _sample(self, scale: Floats) -> tuple[EnergyFunction, Floats]:
        """Return a small problem whose sum of squares estimates that of the whole.

        Relative errors have heavy tails, so points that can weigh much are drawn more often.
        """
        size = (scale * self._target) ** 2
        chance = np.where(scale > 0, size + size[scale > 0].mean() + np.finfo(float).tiny, 0.0)
        chance = np.minimum(_SAMPLED_POINTS * chance / chance.sum(), 1.0)
        drawn = np.flatnonzero(np.random.default_rng(self.settings.seed).random(len(size)) < chance)
        factor = scale[drawn] / np.sqrt(chance[drawn])
        return self._function.rows(drawn, factor), factor * self._target[drawn]

    def warnings(self, solution: Solution, train: Mask, corrected: Floats) -> list[str]:
        scorer, values = self.data.scorer, solution.parameter_set.values
        with np.errstate(all="ignore"):
            function, _ = self.data.reduced(self._function, self._scale(train), self._target)
            slopes = function.jacobian(values, self.free)
            on_grid = scorer.reference + self._function.energies(values) - self._target
        found = diagnostics.parameter_warnings(
            self._parameters, values, slopes, train.sum(), solution.unsupported, solution.converged
        )
        if np.abs((on_grid - corrected) / scorer.weight)[train].max() > _GRID_ERROR:
            found.append(
                "too steep for the solver's grid: the scores are exact, the minimum is not"
            )
        if caution := bond_warning(solution.parameter_set):
            found.append(caution)
        return found
