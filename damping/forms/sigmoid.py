"""Tang–Toennies and error-function damping, which depend on ρ = r/R0 alone."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import erf

from damping.core.arrays import Floats
from damping.core.derivatives import by_chain_rule
from damping.forms.base import DISSERTATION, S6, S8, Parameter, SmoothForm
from damping.pairs.pairs import Pairs


def tang_toennies(pairs: Pairs, d: float) -> tuple[Floats, Floats]:
    """f_n = 1 − e⁻ˣ Σ_{m=0}^{n−1} xᵐ/m!, with x = d r/R0. The sum does stop at n − 1."""
    x = d * pairs.rho
    term = np.exp(-x)
    remainders = [1 - term]
    for m in range(1, 8):
        term = term * x / m
        remainders.append(remainders[-1] - term)
    return remainders[5], remainders[7]


def single_erf(
    pairs: Pairs, r6: float, alpha6: float, r8: float, alpha8: float
) -> tuple[Floats, Floats]:
    """f_n = g(ρ; r_n, α_n), with ρ = r/R0 and
    g(ρ; a, α) = [erf(√α (ρ − a)) + erf(√α a)]/[1 + erf(√α a)].
    """
    rho = pairs.rho
    return _step(rho, r6, alpha6), _step(rho, r8, alpha8)


def double_erf(
    pairs: Pairs,
    c: float,
    r6_1: float,
    alpha6_1: float,
    r6_2: float,
    alpha6_2: float,
    r8: float,
    alpha8: float,
) -> tuple[Floats, Floats]:
    """f6 = (1 − c) g(ρ; r6_1, α6_1) + c g(ρ; r6_2, α6_2) and f8 = g(ρ; r8, α8), with ρ = r/R0
    and g(ρ; a, α) = [erf(√α (ρ − a)) + erf(√α a)]/[1 + erf(√α a)].
    """
    rho = pairs.rho
    f6 = (1 - c) * _step(rho, r6_1, alpha6_1) + c * _step(rho, r6_2, alpha6_2)
    return f6, _step(rho, r8, alpha8)


def _step(rho: Floats, centre: float, alpha: float) -> Floats:
    """Return g(ρ; centre, α), which rises from 0 to 1."""
    steepness = np.sqrt(alpha)
    at_origin = erf(steepness * centre)
    rise = by_chain_rule(erf, _erf_slope, steepness * (rho - centre))
    return (rise + at_origin) / (1 + at_origin)


def _erf_slope(x: Floats) -> Floats:
    return 2 / math.sqrt(math.pi) * np.exp(-x * x)


def _centre(default: float) -> Parameter:
    return Parameter(default, 0.0, 4.0, start=(0.7, 2.0))


def _steepness(default: float) -> Parameter:
    # A steeper step than this would put a jump in the energy, and slip between the grid's nodes.
    return Parameter(default, 0.01, 300.0, start=(2.0, 60.0))


_SINGLE = {
    "r6": _centre(1.4),
    "alpha6": _steepness(20.0),
    "r8": _centre(1.05),
    "alpha8": _steepness(30.0),
}
_DOUBLE = {
    # s6 multiplies c, so the energy is not affine in both at once.
    "s6": replace(S6, linear=False),
    # Exchanging the two steps turns c into 1 − c, which leaves these bounds as they are.
    "c": Parameter(0.7, -10.0, 11.0, start=(0.0, 2.0), linear=True),
    "r6_1": _centre(0.9),
    "alpha6_1": _steepness(5.0),
    "r6_2": _centre(1.4),
    "alpha6_2": _steepness(20.0),
    "r8": _centre(1.05),
    "alpha8": _steepness(30.0),
}


class _DoubleErfForm(SmoothForm):
    # One for each kind of lowest minimum that nine functionals have on the NCI Atlas: two broad or
    # two sharp steps that nearly coincide, sharp steps far apart, and a step on a gentle slope.
    basins = tuple(
        dict(zip(("r6_1", "alpha6_1", "r6_2", "alpha6_2", "r8", "alpha8"), values, strict=True))
        for values in (
            (1.4, 2.5, 1.4, 3.5, 1.0, 40.0),
            (1.45, 12.0, 1.45, 20.0, 1.05, 70.0),
            (0.6, 200.0, 1.7, 100.0, 1.0, 70.0),
            (0.6, 200.0, 1.45, 150.0, 1.1, 20.0),
            (0.5, 22.0, 0.3, 0.25, 1.05, 55.0),
        )
    )

    def in_order(self, values: Mapping[str, float]) -> Mapping[str, float]:
        """Put the step at the shorter distance first."""
        if values["r6_1"] <= values["r6_2"]:
            return values
        exchanged = {f"{n}_{k}": values[f"{n}_{3 - k}"] for n in ("r6", "alpha6") for k in (1, 2)}
        return {**values, **exchanged, "c": 1 - values["c"]}


SIGMOID_FORMS = tuple(
    kind(name, damping, parameters, spacing=0.012, citation=DISSERTATION, rho_only=True)
    for kind, name, damping, parameters in (
        (SmoothForm, "tt", tang_toennies, {"d": Parameter(6.0, 1.0, 30.0, start=(4.0, 9.0))}),
        (SmoothForm, "erf", single_erf, _SINGLE | {"s8": S8.fixed()}),
        (SmoothForm, "erf-s8", single_erf, _SINGLE),
        (_DoubleErfForm, "erf2", double_erf, _DOUBLE | {"s8": S8.fixed()}),
        (_DoubleErfForm, "erf2-s8", double_erf, _DOUBLE),
    )
)
