"""Least squares by variable projection, from many starting points.

The energy is E = b(θ) + A(θ) x. For any nonlinear parameters θ the best linear ones x follow
exactly, so only θ is searched for. The Jacobian of the residual that remains is ∂E/∂θ with the
span of A projected out (Kaufman's form), which gives the exact gradient.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from damping.core.arrays import Floats
from damping.core.errors import InputError
from damping.pairs.energy_function import EnergyFunction
from fitting.solvers import linear
from fitting.solvers.free_parameters import FreeParameters

_LOGARITHMIC = 10.0  # a parameter whose guesses span this factor is searched for by its logarithm
_GUESSES_PER_START = 3
_ON_BOUND = 1e-6
_SAME_BASIN = 0.02  # as a fraction of the range of the guesses
_PROMISING = 1.05  # times the least sum of squares that screening found


class Convergence(NamedTuple):
    """When a descent stops: after so many steps, or at this relative gain."""

    steps: int
    tolerance: float


_SCREENING = Convergence(12, 1e-3)
_SETTLED = Convergence(40, 1e-5)
_CONVERGED = Convergence(400, 1e-8)


@dataclass(frozen=True, slots=True)
class LocalMinimum:
    """All of a form's parameters at a local minimum, and the objective there."""

    values: Mapping[str, float]
    cost: float
    converged: bool = True


class Projection:
    """‖function − target‖ as a function of the nonlinear parameters alone.

    Its argument u holds them in search coordinates, in which the usual guesses run from 0 to 1.
    """

    def __init__(
        self, function: EnergyFunction, target: Floats, parameters: FreeParameters
    ) -> None:
        self._function, self._target, self._parameters = function, target, parameters
        self._region = parameters.region(parameters.linear)
        self._prior = np.array([parameters.values[name] for name in parameters.linear])
        self._limits = limits = parameters.region(parameters.nonlinear)
        low, high = np.reshape(
            [parameters.start_range(name) for name in parameters.nonlinear], (-1, 2)
        ).T
        self._logarithmic = (limits.lower > 0) & (high >= _LOGARITHMIC * low)
        self._origin = self._stretched(low)
        self._width = self._stretched(high) - self._origin
        self.lower, self.upper = self._scaled(limits.lower), self._scaled(limits.upper)
        self._solved: dict[bytes, tuple[dict[str, float], Floats, Floats]] = {}

    def _stretched(self, theta: Floats) -> Floats:
        return np.log(theta, out=theta.copy(), where=self._logarithmic)

    def _scaled(self, theta: Floats) -> Floats:
        return (self._stretched(theta) - self._origin) / self._width

    def coordinates(self, values: Mapping[str, float]) -> Floats:
        theta = np.array([values[name] for name in self._parameters.nonlinear])
        return self._scaled(self._limits.clipped(theta))

    def _theta(self, u: Floats) -> Floats:
        theta = self._origin + self._width * u
        np.exp(theta, out=theta, where=self._logarithmic)
        limits = self._limits
        return np.where(
            u <= self.lower, limits.lower, np.where(u >= self.upper, limits.upper, theta)
        )

    def _solve(self, u: Floats) -> tuple[dict[str, float], Floats, Floats]:
        """Return the values, the residual and A at u. The last answer is kept for the Jacobian."""
        if (key := u.tobytes()) not in self._solved:
            parameters = self._parameters
            values = {
                **parameters.values,
                **dict(zip(parameters.nonlinear, self._theta(u), strict=True)),
            }
            offset, matrix = self._function.design(values, parameters.linear)
            residual = offset - self._target
            if np.isfinite(residual @ residual + matrix.sum()):
                x = linear.least_squares(matrix, -residual, self._region, self._prior)
                values |= zip(parameters.linear, x, strict=True)
                residual = residual + matrix @ x
            else:
                residual = np.full_like(residual, np.inf)
            self._solved = {key: ({n: float(v) for n, v in values.items()}, residual, matrix)}
        return self._solved[key]

    def residual(self, u: Floats) -> Floats:
        return self._solve(u)[1]

    def jacobian(self, u: Floats) -> Floats:
        values, _, matrix = self._solve(u)
        slopes = self._function.jacobian(values, self._parameters.nonlinear)
        slopes[~np.isfinite(slopes)] = 0.0
        slopes *= self._width * np.where(self._logarithmic, self._theta(u), 1.0)
        x = np.array([values[name] for name in self._parameters.linear])
        return linear.outside_span(matrix @ self._region.open_directions(x), slopes)

    def at(self, u: Floats, converged: bool = True) -> LocalMinimum:
        values, residual, _ = self._solve(u)
        return LocalMinimum(values, float(residual @ residual), converged)

    def descend(self, u: Floats, convergence: Convergence = _CONVERGED) -> LocalMinimum:
        """Go downhill from u by the trust-region reflective method."""
        if not u.size:
            return self.at(u)
        # SciPy's first trust radius is ‖u‖, so u is shifted for that to be one range of guesses.
        origin = np.full(u.size, 1 / np.sqrt(u.size))
        found = least_squares(
            lambda v: self.residual(u + (v - origin)),
            origin,
            lambda v: self.jacobian(u + (v - origin)),
            (self.lower - u + origin, self.upper - u + origin),
            ftol=convergence.tolerance,
            xtol=convergence.tolerance,
            gtol=1e-14,
            max_nfev=convergence.steps,
        )
        u = u + (found.x - origin)
        # The method stays strictly inside the bounds, so it only ever comes close to one.
        u = np.where(u - self.lower < _ON_BOUND, self.lower, u)
        return self.at(np.where(self.upper - u < _ON_BOUND, self.upper, u), found.success)


def search(
    exact: Projection,
    sampled: Projection,
    guesses: Iterable[Mapping[str, float]],
    n_starts: int,
    seed: int,
) -> list[LocalMinimum]:
    """Return local minima of `exact`, lowest first. `sampled` is a cheap estimate of it, or itself.

    The given guesses and a seeded Latin hypercube are ranked by their estimated error. The best
    `n_starts` take a few steps each, and those that then look promising go on to convergence.
    """
    given = [exact.coordinates(values) for values in guesses]
    if not (size := given[0].size):
        return _finite([exact.at(given[0])])
    cube = _latin_hypercube(_GUESSES_PER_START * n_starts, size, seed)
    starts = _finite(sampled.at(u) for u in [*given, *cube])[:n_starts]
    screened = _finite(
        sampled.descend(sampled.coordinates(start.values), _SCREENING) for start in starts
    )
    finalists: list[Floats] = []
    for minimum in screened:
        u = exact.coordinates(minimum.values)
        is_new = all(np.abs(u - other).max() > _SAME_BASIN for other in finalists)
        if is_new and minimum.cost <= _PROMISING * screened[0].cost:
            finalists.append(u)
    if sampled is not exact and len(finalists) > 1:
        finalists.sort(key=lambda u: exact.at(u).cost)
    return _finite(exact.descend(u) for u in finalists[: (n_starts + 3) // 4])


def best_basin(projection: Projection, starts: Iterable[Mapping[str, float]]) -> LocalMinimum:
    """Follow every start nearly to its minimum, and the lowest of them all the way."""
    settled = _finite(projection.descend(projection.coordinates(s), _SETTLED) for s in starts)
    return projection.descend(projection.coordinates(settled[0].values))


def _finite(minima: Iterable[LocalMinimum]) -> list[LocalMinimum]:
    ranked = sorted((m for m in minima if np.isfinite(m.cost)), key=lambda m: m.cost)
    if not ranked:
        raise InputError("The energy is not a finite number at any starting point.")
    return ranked


def _latin_hypercube(n: int, size: int, seed: int) -> Floats:
    # scipy.stats has this too, but takes longer to import than most fits take.
    generator = np.random.default_rng(seed)
    cells = generator.permuted(np.tile(np.arange(n), (size, 1)), axis=1).T
    return (cells + generator.random((n, size))) / n
