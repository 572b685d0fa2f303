"""Which parameters of a form are fitted, within which bounds, and what the others are."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from damping import Form
from damping.core.errors import InputError, unknown_name
from fitting.solvers.linear import Region

Bounds = Mapping[str, tuple[float | None, float | None]]


@dataclass(frozen=True, slots=True)
class Constraints:
    """A user's wishes for parameters, by name. Giving a parameter bounds also frees it."""

    fix: Mapping[str, float] = field(default_factory=dict)
    free: Collection[str] = ()
    bounds: Bounds = field(default_factory=dict)

    @classmethod
    def of(
        cls, fix: Mapping[str, float] | None, free: str | Collection[str], bounds: Bounds | None
    ) -> Self:
        names = (free,) if isinstance(free, str) else tuple(free)
        return cls(dict(fix or {}), names, dict(bounds or {}))

    @property
    def names(self) -> list[str]:
        return [*self.fix, *self.free, *self.bounds]

    def check(self, forms: Sequence[Form]) -> None:
        """Refuse a name that none of the forms has, and wishes that contradict each other."""
        known = {name for form in forms for name in form.parameters}
        for name in self.names:
            if name not in known:
                raise unknown_name("parameter", name, known)
        for name, value in self.fix.items():
            if name in self.free or name in self.bounds:
                raise InputError(f"{name} cannot be fixed and also freed or bounded.")
            if not math.isfinite(value):
                raise InputError(f"{name} must be fixed at a finite number, not {value}.")


@dataclass(frozen=True)
class FreeParameters:
    """The parameters of a form that a fit may vary, and the values of the others.

    Attributes:
        values: every parameter: its fixed value, or its default if it is free.
        bounds: the range of each free parameter, in the form's order.
    """

    form: Form
    values: Mapping[str, float]
    bounds: Mapping[str, tuple[float, float]]

    @classmethod
    def of(cls, form: Form, defaults: Mapping[str, float], constraints: Constraints) -> Self:
        """Apply those of the constraints that name a parameter of this form."""
        values, bounds = dict(defaults), {}
        for name, parameter in form.parameters.items():
            if name in constraints.fix:
                values[name] = float(constraints.fix[name])
            elif parameter.fitted or name in constraints.free or name in constraints.bounds:
                lower, upper = constraints.bounds.get(name, (None, None))
                lower = parameter.lower if lower is None else float(lower)
                upper = parameter.upper if upper is None else float(upper)
                if not lower < upper:
                    raise InputError(
                        f"The lower bound of {name}, {lower:g}, must be below its upper bound, "
                        f"{upper:g}. To hold a parameter at one value, fix it."
                    )
                bounds[name] = (lower, upper)
                values[name] = min(max(values[name], lower), upper)
        unclipped = cls(form, values, bounds)
        unclipped._check_monotone()
        start = unclipped.region(unclipped.free).clipped(
            np.array([values[name] for name in bounds])
        )
        return cls(form, values | dict(zip(bounds, start.tolist(), strict=True)), bounds)

    def _check_monotone(self) -> None:
        least = [self.bounds[n][0] if n in self.bounds else self.values[n] for n in self.summed]
        if sum(least) > 1 or min(least, default=0) < 0:
            raise InputError(
                f"The steps of {self.form.name} are never negative and add up to at most 1, "
                "which these fixed values or bounds do not allow."
            )

    @property
    def summed(self) -> Sequence[str]:
        return self.form.unit_sum

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(self.bounds)

    @cached_property
    def linear(self) -> tuple[str, ...]:
        return tuple(name for name in self.bounds if self.form.parameters[name].linear)

    @cached_property
    def nonlinear(self) -> tuple[str, ...]:
        return tuple(name for name in self.bounds if not self.form.parameters[name].linear)

    def region(self, names: Sequence[str]) -> Region:
        """Return the allowed values of these free parameters."""
        lower, upper = np.reshape([self.bounds[name] for name in names], (-1, 2)).T
        summed = np.array([name in self.summed for name in names], dtype=bool)
        cap = 1.0 - sum(self.values[name] for name in self.summed if name not in names)
        return Region(lower, upper, summed, cap)

    def start_range(self, name: str) -> tuple[float, float]:
        """Return the finite range in which a search for a free parameter begins."""
        lower, upper = self.bounds[name]
        low, high = self.form.parameters[name].start
        if max(low, lower) >= min(high, upper):  # the user's bounds lie outside the usual range
            reach = max(high - low, abs(self.values[name]))
            low, high = self.values[name] - reach, self.values[name] + reach
        return max(low, lower), min(high, upper)
