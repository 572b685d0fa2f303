"""Piecewise-linear damping, with or without the C8 term.

One function f serves both terms. It is linear between n + 2 evenly spaced knots, where it takes
the values 0, y1, y1 + y2, …, Σy and 1. It is 0 below the first knot and 1 above the last. Its
argument is ρ = r/R0^γ, with r and R0 in bohr, and γ = 1 unless the name ends in ``-gamma``.
"""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from damping.core.arrays import Floats, Integers, Mask
from damping.core.derivatives import complex_step
from damping.core.errors import InputError
from damping.forms.base import DISSERTATION, S6, Form, Parameter
from damping.pairs.cache import Arrays
from damping.pairs.energy_function import EnergyFunction, GridFunction, Values
from damping.pairs.knots import KnotSums
from damping.pairs.pairs import Pairs
from damping.pairs.table import PairTable

_NAME = re.compile(r"(piecewise|c6only)([1-9]\d*)(-monotone)?(-gamma)?(-monotone)?")
_FIRST_KNOT = 0.8
_LAST_KNOT = {"piecewise": 2.2, "c6only": 3.0}
_MOST_STEPS = 200
_POINTS_PER_BLOCK = 192


def piecewise_form(name: str) -> "PiecewiseForm | None":
    """Return the form that a name such as ``c6only10-monotone-gamma`` spells, if it does."""
    match = _NAME.fullmatch(name)
    if not match:
        return None
    family, count, monotone, gamma, monotone_last = match.groups()
    if int(count) > _MOST_STEPS:
        raise InputError(f"A piecewise form has at most {_MOST_STEPS} inner knots, not {count}.")
    return _form(family, int(count), bool(monotone or monotone_last), bool(gamma))


class PiecewiseForm(Form):
    def __init__(self, family: str, n: int, monotone: bool, gamma: bool) -> None:
        self.steps = tuple(f"y{k}" for k in range(1, n + 1))
        self.knots = np.linspace(_FIRST_KNOT, _LAST_KNOT[family], n + 2)
        self.unit_sum = self.steps if monotone else ()
        # The scales multiply the steps, so the energy is not affine in both at once.
        parameters = {"s6": replace(S6, linear=False)}
        if family == "piecewise":
            parameters["s8"] = Parameter(1.0, 0.0, 20.0, start=(0.5, 3.0), fitted=False)
        lower = 0.0 if monotone else -np.inf
        step = Parameter(1 / (n + 1), lower, start=(0.0, 1 / n), linear=True)
        parameters |= dict.fromkeys(self.steps, step)
        if gamma:
            parameters["gamma"] = Parameter(0.85, 0.3, 1.5, start=(0.55, 1.1))
        name = f"{family}{n}{'-monotone' * monotone}{'-gamma' * gamma}"
        super().__init__(name, parameters, DISSERTATION)
        self.equation = (
            f"{'f6 = f8' if 's8' in parameters else 'f8 = 0, and f6'} is linear between {n + 2} "
            f"evenly spaced knots from ρ = {self.knots[0]:g} to {self.knots[-1]:g}, where it is 0, "
            f"y1, y1 + y2, …, Σy and 1, with ρ = {'r/R0^γ in bohr' if gamma else 'r/R0'}."
        )

    def heights(self, values: Values) -> Floats:
        """Return f at the knots."""
        return np.concatenate([[0.0], np.cumsum([values[name] for name in self.steps]), [1.0]])

    def scaled_damping(self, pairs: Pairs, values: Values) -> tuple[Floats, Floats]:
        rho = _reduced(pairs, values)
        heights = self.heights(values)
        f = np.interp(rho.real, self.knots, heights)
        if np.iscomplexobj(rho):  # a complex step, which `interp` would refuse
            slopes = np.concatenate([[0.0], np.diff(heights) / np.diff(self.knots), [0.0]])
            f = f + 1j * rho.imag * slopes[np.searchsorted(self.knots, rho.real, side="right")]
        return values["s6"] * f, values.get("s8", 0.0) * f

    def unsupported(
        self,
        table: PairTable,
        values: Values,
        points: Mask | None = None,
        held: Collection[str] = (),
    ) -> list[str]:
        """Return the steps up to knots with no pair near them, in the table or in some `points`.

        A knot is left out if it could not be moved without changing a step that is `held`.
        """
        counts = np.zeros(len(self.knots) - 1, int)
        for block in _blocks(table):
            chosen = table.between[block]
            if points is not None:
                chosen = chosen & points[table.point[block]]
            rho = _reduced(table.pairs[block], values)[chosen]
            counts += np.histogram(rho, len(counts), (self.knots[0], self.knots[-1]))[0]
            # The height at a knot is felt only in the two intervals that meet there.
            if (counts[:-1] + counts[1:]).all():
                break
        return [
            name
            for k, name in enumerate(self.steps)
            if not counts[k] + counts[k + 1] and set(held).isdisjoint(self.steps[k : k + 2])
        ]

    def filled_in(self, values: Values, unsupported: Collection[str]) -> dict[str, float]:
        """Return the values with harmless heights at these knots.

        f is 0 below all the other knots, 1 above them, and on a straight line between them.
        """
        moved = np.array([False, *(name in unsupported for name in self.steps), False])
        known = 1 + np.flatnonzero(~moved[1:-1])
        heights = self.heights(values)
        heights[moved] = (
            np.interp(self.knots[moved], self.knots[known], heights[known], left=0.0, right=1.0)
            if known.size
            else np.linspace(0, 1, len(heights))[moved]
        )
        steps = np.diff(heights)
        changed = np.flatnonzero(moved[:-2] | moved[1:-1])
        return {**values, **{self.steps[k]: float(steps[k]) for k in changed}}

    def model(self, table: PairTable) -> EnergyFunction:
        if "gamma" in self.parameters:
            return _GammaFunction.of(self, table, np.ones(len(table)))

        def project() -> Arrays:
            terms = (KnotSums(self.knots, table, s6, s8) for s6, s8 in ((1.0, 0.0), (0.0, 1.0)))
            return {"matrix": np.vstack([sums(1.0)[0] for sums in terms]).T}

        def sample(values: Values) -> Floats:
            return np.outer([values["s6"], values.get("s8", 0.0)], self.heights(values)).ravel()

        # With γ = 1 no pair changes its interval, so the knots are a grid that is exact.
        matrix = table.derive(f"knots {self.knots.tolist()}", project)["matrix"]
        return GridFunction(matrix, sample, complex_step)


_form = lru_cache(maxsize=None)(PiecewiseForm)


def _reduced(pairs: Pairs, values: Values) -> Floats:
    return pairs.r / pairs.r0 ** values["gamma"] if "gamma" in values else pairs.rho


def _blocks(table: PairTable) -> Iterator[slice]:
    """Yield the pairs of a few points at a time."""
    for first in range(0, len(table), _POINTS_PER_BLOCK):
        last = min(first + _POINTS_PER_BLOCK, len(table))
        yield slice(table.starts[first], table.starts[last])


@dataclass(frozen=True, eq=False)
class _GammaFunction(EnergyFunction):
    """γ moves pairs from one interval to the next, so each value of it needs its own sums."""

    form: PiecewiseForm
    table: PairTable
    sums: Callable[[float, float, float], tuple[Floats, Floats]]
    points: Integers
    scale: Floats

    @classmethod
    def of(cls, form: PiecewiseForm, table: PairTable, scale: Floats) -> "_GammaFunction":
        # If s6 and s8 are free, a Jacobian also asks for each of their terms alone.
        scaled = lru_cache(maxsize=3)(partial(KnotSums, form.knots, table))
        sums = lru_cache(maxsize=4)(lambda gamma, s6, s8: scaled(s6, s8)(gamma))
        return cls(form, table, sums, np.arange(len(table)), scale)

    def __len__(self) -> int:
        return len(self.points)

    def _sums(self, values: Values) -> tuple[Floats, Floats]:
        return self.sums(values["gamma"], values["s6"], values.get("s8", 0.0))

    def energies(self, values: Values) -> Floats:
        return self.scale * (self.form.heights(values) @ self._sums(values)[0])[self.points]

    def jacobian(self, values: Values, names: Sequence[str]) -> Floats:
        heights, (by_height, slope) = self.form.heights(values), self._sums(values)

        def derivative(name: str) -> Floats:
            if name == "gamma":
                return heights @ slope
            if name in ("s6", "s8"):
                return heights @ self._sums({**values, "s6": 0.0, "s8": 0.0, name: 1.0})[0]
            # Step k raises the inner knots from the kth on.
            return by_height[1 + self.form.steps.index(name) : -1].sum(axis=0)

        jacobian = np.empty((len(names), len(self)))
        for row, name in zip(jacobian, names, strict=True):
            row[:] = self.scale * derivative(name)[self.points]
        return jacobian.T

    def rows(self, points: Integers, scale: Floats) -> EnergyFunction:
        points, scale = self.points[points], self.scale[points] * scale
        if 2 * len(points) < len(self.table):  # the sums go through every pair of the table
            return self.of(self.form, self.table.take(points), scale)
        return replace(self, points=points, scale=scale)
