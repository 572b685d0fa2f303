"""Exact solutions of the linear problems: least squares and least absolute errors."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog, lsq_linear

from damping.core.arrays import Floats, Mask

_UNDETERMINED = 1e-8  # singular values below this, relative to the largest, are rounding
_ACTIVE = 1e-9
_PENALTY = 100.0
_MOST_ROUNDS = 20


@dataclass(frozen=True, slots=True, eq=False)
class Region:
    """The allowed x: lower ≤ x ≤ upper, and Σ x[summed] ≤ cap."""

    lower: Floats
    upper: Floats
    summed: Mask
    cap: float

    def excess(self, x: Floats) -> float:
        """Return by how much the sum is over its cap."""
        return float(x[self.summed].sum() - self.cap) if self.summed.any() else -np.inf

    def within_bounds(self, x: Floats) -> bool:
        return bool(((self.lower <= x) & (x <= self.upper)).all())

    def clipped(self, x: Floats) -> Floats:
        """Bring in a point that lies outside, as rounding may leave a solution."""
        x = np.clip(x, self.lower, self.upper)
        if (excess := self.excess(x)) > 0:
            slack = np.where(self.summed, x - self.lower, 0.0)
            x = x - slack * min(1.0, (excess + 1e-15) / slack.sum())
        return x

    def open_directions(self, x: Floats) -> Floats:
        """Return a basis, as columns, of the steps that keep x on the constraints it touches."""
        inside = (x - self.lower > _ACTIVE) & (self.upper - x > _ACTIVE)
        basis = np.eye(len(x))[:, inside]
        if self.excess(x) > -_ACTIVE and (tied := np.flatnonzero(self.summed[inside])).size:
            basis[:, tied[1:]] -= basis[:, tied[:1]]
            basis = np.delete(basis, tied[0], axis=1)
        return basis


def least_squares(matrix: Floats, target: Floats, region: Region, prior: Floats) -> Floats:
    """Return the x in the region that minimises |matrix @ x − target|.

    In directions that the data leave open, x stays as near to `prior` as it can.
    """
    n = len(prior)
    if n == 0:
        return prior
    if n == 1:  # the usual case, in which the solution is only cut off at its bounds
        column = matrix[:, 0]
        step = column @ (target - column * prior) / (column @ column or 1.0)
        return region.clipped(prior + step)
    # The triangular factor poses the same problem in n rows, however many points there are.
    triangle = np.zeros((n, n + 1))
    factor = np.linalg.qr(np.column_stack([matrix, target - matrix @ prior]), mode="r")[:n]
    triangle[: len(factor)] = factor
    left, singular, right = np.linalg.svd(triangle[:, :n])
    largest = singular[0] or 1.0
    pull = np.where(singular > _UNDETERMINED * largest, left.T @ triangle[:, n] / largest, 0.0)
    singular = np.maximum(singular / largest, _UNDETERMINED)

    x = prior + right.T @ (pull / singular)
    rows = singular[:, None] * right
    if not region.within_bounds(x):
        return _capped(rows, rows @ x, region, _bounded(rows, rows @ x, region))
    return _capped(rows, rows @ x, region, x)


def outside_span(span: Floats, vectors: Floats) -> Floats:
    """Return what is left of some columns once those of `span` have been projected out."""
    if span.shape[1] > 1:
        return vectors - span @ np.linalg.lstsq(span, vectors)[0]
    return vectors - np.dot(span, span.T @ vectors / (np.vdot(span, span) or 1.0))


def _bounded(rows: Floats, target: Floats, region: Region) -> Floats:
    bounds = (region.lower, region.upper)
    found = lsq_linear(rows, target, bounds, method="bvls", tol=1e-14, max_iter=20 * len(rows))
    return np.clip(found.x, *bounds)


def _capped(rows: Floats, target: Floats, region: Region, uncapped: Floats) -> Floats:
    """Impose the cap on the sum.

    The problem is convex, so a cap that the solution breaks holds with equality. The method of
    multipliers imposes that with one more row, and gains about four digits a round.
    """
    if region.excess(uncapped) <= 0:
        return uncapped
    rows = np.vstack([rows, _PENALTY * region.summed])
    aim = region.cap
    for _ in range(_MOST_ROUNDS):
        x = _bounded(rows, np.append(target, _PENALTY * aim), region)
        if abs(excess := region.excess(x)) < 1e-13:
            break
        aim -= excess
    return region.clipped(x)


def least_absolute(matrix: Floats, target: Floats, region: Region) -> Floats | None:
    """Return the x in the region that minimises Σ|matrix @ x − target|, or None on failure.

    With the region written Gx ≤ h, this solves the dual linear programme, which has a row for each
    parameter instead of each point: minimise target·u + h·λ subject to matrixᵀu + Gᵀλ = 0,
    |u| ≤ 1 and λ ≥ 0. Its multipliers are x.
    """
    identity = np.eye(matrix.shape[1])
    faces = np.vstack([identity, -identity, region.summed])
    cap = region.cap if region.summed.any() else np.inf
    limits = np.concatenate([region.upper, -region.lower, [cap]])
    faces, limits = faces[np.isfinite(limits)], limits[np.isfinite(limits)]

    # The solver's tolerances are absolute.
    size = np.abs(target).mean() or 1.0
    bounds = np.repeat([[-1.0, 1.0], [0.0, np.inf]], [len(target), len(limits)], axis=0)
    found = linprog(
        np.concatenate([target / size, limits]),
        A_eq=np.hstack([matrix.T / size, faces.T]),
        b_eq=np.zeros(len(identity)),
        bounds=bounds,
        method="highs-ds",
        options={"presolve": False},
    )
    return region.clipped(found.eqlin.marginals) if found.success else None
