"""The five damping functions that `dftd3` also has, and that of D2."""

from dataclasses import replace

import numpy as np

from damping.core.arrays import Floats
from damping.core.derivatives import power
from damping.forms.base import S6, Parameter, SmoothForm
from damping.pairs.pairs import Pairs


def zero(pairs: Pairs, rs6: float, rs8: float) -> tuple[Floats, Floats]:
    """f6 = 1/(1 + 6 (rs6/ρ)¹⁴) and f8 = 1/(1 + 6 (rs8/ρ)¹⁶), with ρ = r/R0."""
    return modified_zero(pairs, rs6, rs8, beta=0.0)


def modified_zero(pairs: Pairs, rs6: float, rs8: float, beta: float) -> tuple[Floats, Floats]:
    """f6 = 1/(1 + 6 (ρ/rs6 + β R0)⁻¹⁴) and f8 = 1/(1 + 6 (ρ/rs8 + β R0)⁻¹⁶), with ρ = r/R0."""
    rho, shift = pairs.rho, beta * pairs.r0
    x6, x8 = _power(rho / rs6 + shift, 14), _power(rho / rs8 + shift, 16)
    return x6 / (x6 + 6), x8 / (x8 + 6)


def becke_johnson(pairs: Pairs, a1: float, a2: float) -> tuple[Floats, Floats]:
    """f_n = rⁿ/(rⁿ + Rⁿ), with R = a1 √(C8/C6) + a2."""
    x = _critical_radius(pairs, a1, a2) / pairs.r
    return 1 / (1 + _power(x, 6)), 1 / (1 + _power(x, 8))


def optimized_power(pairs: Pairs, a1: float, a2: float, beta: float) -> tuple[Floats, Floats]:
    """f_n = 1/(1 + (R/r)^(n + β)), with R = a1 √(C8/C6) + a2."""
    x = _critical_radius(pairs, a1, a2) / pairs.r
    x6 = power(x, 6 + beta)
    return 1 / (1 + x6), 1 / (1 + x6 * x * x)


def c_six_only(
    pairs: Pairs, s6: float, a1: float, a2: float, a3: float, a4: float
) -> tuple[Floats, Floats]:
    """s6 f6 = [s6 + a1/(1 + exp(r − a2 Q))] r⁶/(r⁶ + (a3 Q + a4)⁶), with Q = √(C8/C6) and
    lengths in bohr. There is no C8 term.
    """
    step = (1 - np.tanh((pairs.r - a2 * np.sqrt(pairs.c8_over_c6)) / 2)) / 2
    f6 = (s6 + a1 * step) / (1 + _power(_critical_radius(pairs, a3, a4) / pairs.r, 6))
    return f6, np.zeros_like(f6)


def fermi(pairs: Pairs, s6: float, sr6: float, alpha6: float) -> tuple[Floats, Floats]:
    """s6 f6 = s6/(1 + exp(−α (ρ/s_r − 1))), and no C8 term (10.1002/jcc.20495)."""
    f6 = s6 / (1 + np.exp(-alpha6 * (pairs.rho / sr6 - 1)))
    return f6, np.zeros_like(f6)


def _critical_radius(pairs: Pairs, slope: float, offset: float) -> Floats:
    return slope * np.sqrt(pairs.c8_over_c6) + offset


def _power(x: Floats, n: int) -> Floats:
    """Return xⁿ by squaring, which is several times faster than NumPy's general power."""
    if n == 1:
        return x
    even = _power(x * x, n // 2)
    return even * x if n % 2 else even


_RS6 = Parameter(1.2, 0.3, 3.0, start=(0.9, 1.7))
_RS8 = Parameter(1.0, 0.3, 3.0, start=(0.7, 1.4), fitted=False)
_A1 = Parameter(0.4, 0.0, 2.0, start=(0.1, 0.8))
_A2 = Parameter(4.5, 0.0, 12.0, start=(2.5, 6.0), unit="bohr")

STANDARD_FORMS = (
    SmoothForm(
        "zero",
        zero,
        {"rs6": _RS6, "rs8": _RS8},
        spacing=0.012,
        citation="doi:10.1063/1.3382344",
        rho_only=True,
    ),
    SmoothForm(
        "mzero",
        modified_zero,
        {
            "rs6": _RS6,
            "rs8": _RS8,
            "beta": Parameter(0.01, 0.0, 0.3, start=(0.0, 0.06), unit="1/bohr"),
        },
        spacing=0.018,
        citation="doi:10.1021/acs.jpclett.6b00780",
    ),
    SmoothForm(
        "bj",
        becke_johnson,
        {"a1": _A1, "a2": _A2},
        spacing=0.038,
        citation="doi:10.1002/jcc.21759",
        critical_radius=("a1", "a2"),
    ),
    SmoothForm(
        "op",
        optimized_power,
        {"a1": _A1, "a2": _A2, "beta": Parameter(4.0, 0.0, 14.0, start=(0.0, 8.0))},
        spacing=0.018,
        citation="doi:10.1021/acs.jctc.7b00176",
        critical_radius=("a1", "a2"),
    ),
    SmoothForm(
        "cso",
        c_six_only,
        {
            "s6": S6,
            "a1": Parameter(0.8, -5.0, 10.0, start=(0.0, 1.5), linear=True),
            "a2": Parameter(2.5, 0.0, 4.0, start=(1.5, 3.0), fitted=False),
            "a3": Parameter(0.0, 0.0, 2.0, start=(0.0, 0.5), fitted=False),
            "a4": Parameter(6.25, 0.0, 12.0, start=(4.0, 7.0), fitted=False, unit="bohr"),
        },
        spacing=0.018,
        citation="doi:10.1021/acs.jctc.5b00400",
        applies_scales=True,
        critical_radius=("a3", "a4"),
    ),
    SmoothForm(
        "d2",
        fermi,
        {
            "s6": replace(S6, fitted=True),
            "sr6": Parameter(1.1, 0.5, 2.0, start=(0.9, 1.4), fitted=False),
            "alpha6": Parameter(20.0, 1.0, 40.0, start=(10.0, 30.0), fitted=False),
        },
        spacing=0.009,
        citation="doi:10.1002/jcc.20495",
        rho_only=True,
        applies_scales=True,
        only_model="d2",
    ),
)
