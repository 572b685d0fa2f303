"""Reasons to distrust a solution, in words."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from damping.core.arrays import Floats
from damping.core.wording import counted
from fitting.solvers.free_parameters import FreeParameters

_ON_BOUND = 1e-7
_FEWEST_POINTS_PER_PARAMETER = 3
# A parameter is degenerate if the others can undo all but this fraction of its effect, or if its
# whole range of guesses changes the weighted errors by less than this.
_DEGENERATE = 2e-3
_NO_EFFECT = 1e-6


def parameter_warnings(
    parameters: FreeParameters,
    values: Mapping[str, float],
    slopes: Floats,
    n_points: int,
    empty: Collection[str],
    converged: bool,
) -> list[str]:
    """Examine a solution.

    Args:
        slopes: the Jacobian of the weighted training errors, for the free parameters, or any
            matrix whose columns have the same lengths and angles.
        empty: the parameters that belong to a knot with no atom pair near it.
    """
    found = []
    if not converged:
        found.append("the solver did not converge, so this may not be a minimum")
    if n_points < _FEWEST_POINTS_PER_PARAMETER * len(parameters.free):
        found.append(
            f"only {n_points} training points for {counted(len(parameters.free), 'parameter')}"
        )
    bounded = {
        name: bound
        for name, bounds in parameters.bounds.items()
        for bound in bounds
        if abs(values[name] - bound) <= _ON_BOUND
    }
    if bounded:
        found.append("on a bound: " + ", ".join(f"{n} = {b:g}" for n, b in bounded.items()))
    if parameters.summed and sum(values[name] for name in parameters.summed) >= 1 - _ON_BOUND:
        found.append("on a bound: the steps add up to 1")
    if empty := [name for name in parameters.free if name in empty]:
        found.append(
            f"no training data at the knot of {', '.join(empty)}, so f is not fitted there"
        )
    kept = [
        k for k, name in enumerate(parameters.free) if name not in bounded and name not in empty
    ]
    if degenerate := _degenerate(parameters, [parameters.free[k] for k in kept], slopes[:, kept]):
        found.append(f"degenerate, so other values fit as well: {', '.join(degenerate)}")
    return found


def _degenerate(parameters: FreeParameters, names: Sequence[str], slopes: Floats) -> list[str]:
    slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
    sizes = np.linalg.norm(slopes, axis=0)
    idle = sizes * [np.ptp(parameters.start_range(name)) for name in names] < _NO_EFFECT
    weak = idle.copy()
    if not idle.all():
        _, singular, right = np.linalg.svd(slopes[:, ~idle] / sizes[~idle], full_matrices=False)
        # The root of the variance inflation factor: 1/sine of a column's angle to the others.
        inflation = np.linalg.norm(right / np.maximum(singular, 1e-12)[:, None], axis=0)
        weak[~idle] = inflation > 1 / _DEGENERATE
    return [name for name, is_weak in zip(names, weak, strict=True) if is_weak]
