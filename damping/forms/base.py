"""What a damping form is."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import inf, isfinite
from numbers import Real
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from damping.coefficients import get_model
from damping.coefficients.base import DispersionModel
from damping.core.arrays import Floats, Integers
from damping.core.derivatives import Differentiator, complex_step
from damping.core.errors import InputError, unknown_name
from damping.core.units import KCAL_PER_HARTREE
from damping.pairs.energy_function import EnergyFunction, GridFunction, Values
from damping.pairs.grids import project_on_distance, project_on_rho
from damping.pairs.pairs import Pairs
from damping.pairs.table import PairTable
from damping.upstream.dftd3_table import long_range_scale

Damping = Callable[..., tuple[Any, Any]]
SolverName = Literal["general", "ridge", "gentle"]

DISSERTATION = (
    "“Deducing the Optimal Damping Function for the D3 Dispersion Correction to Density Functional "
    "Theory”, chapter 4 of a dissertation whose author, institution and year are not known to us"
)
_HUGE: Any = 1e300  # unlike `isfinite`, a comparison copes with integers of any size
_PAIRS_PER_BLOCK = 1 << 14  # keeps a form's temporaries in the processor's cache


@dataclass(frozen=True)
class Parameter:
    """One number of a form, and how a fit may treat it.

    Attributes:
        default: the value if it is not fitted, and the first guess if it is.
        lower, upper: the bounds of a fit.
        start: the range of further guesses. The default is the bounds, or where one is
            infinite, the neighbourhood of `default`.
        linear: the energy is affine in all such parameters at once, so a fit solves for them.
        fitted: false for one that stays at its default unless the user frees it.
        unit: such as "bohr". Empty for a pure number.
    """

    default: float
    lower: float = -inf
    upper: float = inf
    start: tuple[float, float] = (-inf, inf)
    linear: bool = False
    fitted: bool = True
    unit: str = ""

    def __post_init__(self) -> None:
        if not (isfinite(self.default) and self.lower <= self.default <= self.upper):
            raise InputError(
                f"The default {self.default} is not within [{self.lower}, {self.upper}]."
            )
        reach = abs(self.default) or 1.0
        low, high = max(self.start[0], self.lower), min(self.start[1], self.upper)
        low = low if isfinite(low) else self.default - reach
        high = high if isfinite(high) else self.default + reach
        object.__setattr__(self, "start", (low, high))

    def fixed(self) -> "Parameter":
        """Return a copy that a fit holds at its default."""
        return replace(self, fitted=False)


S6 = Parameter(1.0, 0.0, 3.0, start=(0.5, 1.2), linear=True, fitted=False)
S8 = Parameter(1.0, 0.0, 20.0, start=(0.5, 3.0), linear=True)


class Form:
    """A family of damping functions: E = −Σ_{i<j} [s6 C6 f6/r⁶ + s8 C8 f8/r⁸].

    Get one from `get_form`, or make your own with `define_form`.

    Attributes:
        name: as `get_form` takes it.
        parameters: by name.
        citation: where the form was proposed.
        equation: of f6 and f8, as plain text in the names of the parameters.
        basins: starting values that a fit always tries, if the form has many minima.
        unit_sum: the names of parameters whose sum may not exceed 1.
        critical_radius: the names of a1 and a2, if the form damps at R = a1 √(C8/C6) + a2.
        only_model: the name of a model, if the form's numbers mean nothing with any other.
        solver: how it is fitted. ``general`` varies `parameters`. ``ridge`` solves for many
            linear coefficients under a prior, on top of another form. ``gentle`` does so with
            penalties on forces too.
    """

    equation: str = ""
    basins: tuple[Mapping[str, float], ...] = ()
    unit_sum: tuple[str, ...] = ()
    critical_radius: tuple[str, str] | None = None
    only_model: str | None = None
    solver: SolverName = "general"

    def __init__(self, name: str, parameters: Mapping[str, Parameter], citation: str = "") -> None:
        self.name = name
        self.citation = citation
        self.parameters: Mapping[str, Parameter] = MappingProxyType(dict(parameters))

    def __repr__(self) -> str:
        return f"<Form {self.name}>"

    def __deepcopy__(self, memo: object) -> "Form":
        return self

    def defaults(self, functional: str = "") -> dict[str, float]:
        """Return a value for every parameter. s6 is below 1 for a double hybrid."""
        values = {name: parameter.default for name, parameter in self.parameters.items()}
        if values.get("s6") == 1.0:
            values["s6"] = long_range_scale(functional)
        return values

    def complete(self, values: Mapping[str, Any], functional: str = "") -> dict[str, float]:
        """Check values, and add the defaults of those parameters that are not usually fitted."""
        for name in values:
            if name not in self.parameters:
                raise unknown_name(f"parameter of {self.name}", name, self.parameters)
        if missing := [n for n, p in self.parameters.items() if p.fitted and n not in values]:
            raise InputError(f"The form {self.name} needs a value for {', '.join(missing)}.")
        return self.defaults(functional) | finite_values(values)

    def in_order(self, values: Mapping[str, float]) -> Mapping[str, float]:
        """Of several sets of values that give one function, return the usual one."""
        return values

    def suits(self, model: str | DispersionModel) -> bool:
        """Return whether a dispersion model has all that the form needs."""
        return not self._obstacle(get_model(model))

    def check_model(self, model: str | DispersionModel) -> None:
        """Refuse a dispersion model that lacks something which the form needs."""
        if obstacle := self._obstacle(get_model(model)):
            raise InputError(f"The form {self.name} {obstacle}.")

    def _obstacle(self, model: DispersionModel) -> str | None:
        if self.only_model not in (None, model.name):
            return f"is for the model {get_model(self.only_model)} only, not for {model}"
        if not model.has_r0 and self._depends_on("r0"):
            return f"needs the cutoff radius R0, which {model} does not have"
        if not model.has_c8 and self._depends_on("c8_over_c6"):
            return f"needs C8, which {model} does not have"
        return None

    def _depends_on(self, constant: str) -> bool:
        """Find out by changing it, so that the definition of a form need not say."""
        pairs, values = Pairs.between(6, 6, np.linspace(2.0, 12.0, 11)), self.defaults()
        changed = replace(pairs, **{constant: 1.1 * getattr(pairs, constant)})
        return not np.array_equal(self.kernel(pairs, values), self.kernel(changed, values))

    def three_body_parameters(self, model: str | DispersionModel) -> tuple[str, ...]:
        """Return the parameters on which a model's three-body term depends, or refuse the term."""
        model = get_model(model)
        if not model.has_three_body:
            raise InputError(f"{model} has no three-body term.")
        if not model.three_body_uses_radius:
            return ()
        if not self.critical_radius:
            raise InputError(
                f"{model}'s three-body term is damped at the radius a1 √(C8/C6) + a2, which the "
                f"form {self.name} does not have. Leave the three-body term out."
            )
        return self.critical_radius

    def scaled_damping(self, pairs: Pairs, values: Values) -> tuple[Floats, Floats]:
        """Return s6 f6 and s8 f8."""
        raise NotImplementedError

    def model(self, table: PairTable) -> EnergyFunction:
        """Return the energies of a table as a fast function of the parameters, for fitting."""
        raise NotImplementedError

    def unsupported(self, table: PairTable, values: Values) -> list[str]:
        """Return the parameters that belong to a range of distances where the table is empty."""
        return []

    def caveats(self, table: PairTable, values: Values) -> list[str]:
        """Return the reasons why these values do not suit the table's points."""
        return []

    def uncertainties(self, table: PairTable, values: Values) -> Floats:
        """Return the expected error of each corrected energy, or NaN where there is no estimate."""
        return np.full(len(table), np.nan)

    def kernel(self, pairs: Pairs, values: Values) -> Floats:
        """Return each pair's energy for C6 = 1, in atomic units."""
        f6, f8 = self.scaled_damping(pairs, values)
        inverse_square = 1 / (pairs.r * pairs.r)
        inverse_sixth = inverse_square * inverse_square * inverse_square
        return -(f6 + f8 * pairs.c8_over_c6 * inverse_square) * inverse_sixth

    def slope(self, pairs: Pairs, values: Values) -> Floats:
        """Return the derivative of `kernel` with respect to the distance."""
        return complex_step(lambda r: self.kernel(pairs.at(r), values), pairs.r)

    def reach(self, numbers: Integers) -> float:
        """Return how far an atom's share of `beyond_pairs` looks, in bohr. Zero means no term."""
        return 0.0

    def beyond_pairs(
        self, numbers: Integers, positions: Floats, values: Values, centres: int | None = None
    ) -> tuple[float, Floats]:
        """Return the part of a molecule's energy that `kernel` leaves out, and its gradient.

        With `centres`, return only the shares of so many atoms, from the first on. Crystals and
        large clusters are summed in such parts.
        """
        return 0.0, np.zeros_like(positions)

    def interaction_energies(self, table: PairTable, values: Values) -> Floats:
        """Return the two-body dispersion energies in kcal/mol, summed pair by pair."""
        per_pair = np.empty(len(table.pairs))
        for start in range(0, len(per_pair), _PAIRS_PER_BLOCK):
            block = slice(start, start + _PAIRS_PER_BLOCK)
            per_pair[block] = table.c6[block] * self.kernel(table.pairs[block], values)
        return KCAL_PER_HARTREE * table.sum_by_point(per_pair)


class SmoothForm(Form):
    """A form given by a smooth function ``damping(pairs, **values) -> (f6, f8)``.

    The first paragraph of the function's docstring is the form's `equation`.

    Args:
        spacing: of the grid in ln r on which fits sample the function, where it is finest.
        rho_only: the function reads nothing but ``pairs.rho``, so one grid serves all elements.
        applies_scales: the function returns s6 f6 and s8 f8 itself.
    """

    def __init__(
        self,
        name: str,
        damping: Damping,
        parameters: Mapping[str, Parameter],
        *,
        spacing: float,
        citation: str = "",
        rho_only: bool = False,
        applies_scales: bool = False,
        critical_radius: tuple[str, str] | None = None,
        only_model: str | None = None,
        differentiate: Differentiator = complex_step,
    ) -> None:
        scales = {} if applies_scales else {"s6": S6, "s8": S8}
        super().__init__(name, {**scales, **parameters}, citation)
        self.equation = " ".join((inspect.getdoc(damping) or "").partition("\n\n")[0].split())
        self.critical_radius, self.only_model = critical_radius, only_model
        self._damping = damping
        self._spacing = spacing
        self.rho_only = rho_only
        self._applies_scales = applies_scales
        self._differentiate = differentiate

    def scaled_damping(self, pairs: Pairs, values: Values) -> tuple[Floats, Floats]:
        if self._applies_scales:
            return self._damping(pairs, **values)
        shape = {name: value for name, value in values.items() if name not in ("s6", "s8")}
        f6, f8 = self._damping(pairs, **shape)
        return values["s6"] * f6, values["s8"] * f8

    def slope(self, pairs: Pairs, values: Values) -> Floats:
        return self._differentiate(lambda r: self.kernel(pairs.at(r), values), pairs.r)

    def model(self, table: PairTable) -> EnergyFunction:
        project = project_on_rho if self.rho_only else project_on_distance
        nodes, matrix = project(table, self._spacing)

        def sample(values: Values) -> Floats:
            if self.rho_only:
                f6, f8, _ = np.broadcast_arrays(*self.scaled_damping(nodes, values), nodes.r)
                return np.concatenate([f6, f8])
            return self.kernel(nodes, values)

        return GridFunction(matrix, sample, self._differentiate)


def finite_values(values: Mapping[str, Any]) -> dict[str, float]:
    """Return the values as floats, or name the one that is not a finite number."""
    for name, value in values.items():
        if isinstance(value, bool) or not (isinstance(value, (float, Real)) and abs(value) < _HUGE):
            raise InputError(f"The parameter {name} must be a finite number, not {value!r}.")
    return {name: float(value) for name, value in values.items()}
