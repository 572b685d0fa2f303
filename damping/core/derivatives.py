"""Derivatives of functions that were written without any.

The complex step, f′(x) = Im f(x + ih)/h, takes no difference and so is exact to rounding for any
function built from analytic operations (Squire and Trapp, SIAM Rev. 40, 110 (1998)).
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from damping.core.arrays import Floats

Function = Callable[[Any], Floats]
Differentiator = Callable[[Function, Any], Floats]

_IMAGINARY_STEP = 1e-30
_RELATIVE_STEP = 1e-4


def complex_step(function: Function, x: Any) -> Floats:
    """Differentiate an analytic function of a number, or an elementwise one of an array."""
    return np.imag(function(x + 1j * _IMAGINARY_STEP)) / _IMAGINARY_STEP


def by_chain_rule(function: Function, slope: Function, x: Any) -> Any:
    """Return f(x), where x may carry a complex step: f(a + ih) = f(a) + ih f′(a).

    A special function of a complex number takes several times as long as these two of a real one.
    """
    if not np.iscomplexobj(x):
        return function(x)
    return function(x.real) + 1j * (x.imag * slope(x.real))


def power(x: Any, n: Any) -> Any:
    """Return xⁿ for n > 1, where either may carry a complex step, without a complex logarithm."""
    m = np.real(n)
    result = by_chain_rule(lambda a: a**m, lambda a: m * a ** (m - 1), x)
    if not np.iscomplexobj(n):
        return result
    return result * (1 + 1j * np.imag(n) * np.log(np.where(x == 0, 1.0, np.real(x))))


def central_difference(function: Function, x: Any) -> Floats:
    """Differentiate any smooth function with a five-point stencil, to about ten digits."""
    h = _RELATIVE_STEP * np.maximum(np.abs(x), 0.1)
    near = function(x + h) - function(x - h)
    far = function(x + 2 * h) - function(x - 2 * h)
    return (8 * near - far) / (12 * h)


def checked_derivative(function: Function, x: Any) -> Floats:
    """Differentiate by complex step wherever that can be trusted, and by differences elsewhere.

    Code that is not analytic either refuses complex numbers or, like `abs`, silently drops the
    imaginary part. The second kind shows as a disagreement with finite differences.
    """
    approximate = central_difference(function, x)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", np.exceptions.ComplexWarning)
            exact = complex_step(function, x)
    except (TypeError, ValueError, np.exceptions.ComplexWarning):
        return approximate
    agrees = np.isclose(exact, approximate, rtol=1e-7, atol=0.0)
    return np.where(agrees | ~np.isfinite(approximate), exact, approximate)
