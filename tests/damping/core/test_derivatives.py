"""Shortcuts for the complex step, against the complex functions of NumPy and SciPy."""

import numpy as np
import pytest
from scipy.special import erf

from damping.core.derivatives import by_chain_rule, complex_step, power

X = np.array([0.0, 0.03, 0.7, 1.0, 2.5, 40.0])


def test_the_chain_rule_gives_what_the_complex_function_does():
    def quick(x):
        return by_chain_rule(erf, lambda a: 2 / np.sqrt(np.pi) * np.exp(-a * a), 3 * x - 2)

    assert quick(X).tolist() == erf(3 * X - 2).tolist()
    expected = complex_step(lambda x: erf(3 * x - 2), X)
    assert complex_step(quick, X) == pytest.approx(expected, rel=1e-12, abs=1e-300)


@pytest.mark.parametrize("n", [6.0, 9.3, 20.0])
def test_a_power_and_both_of_its_derivatives_hold_down_to_zero(n):
    assert power(X, n).tolist() == (X**n).tolist()
    by_base = complex_step(lambda x: power(x, n), X)
    assert by_base == pytest.approx(n * X ** (n - 1), rel=1e-14, abs=0)
    by_exponent = complex_step(lambda m: power(X, m), n)
    assert by_exponent == pytest.approx(complex_step(lambda m: X**m, n), rel=1e-12, abs=0)
