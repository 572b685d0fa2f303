"""The linear solvers, against SciPy's general constrained minimisers."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from fitting.solvers.linear import Region, least_absolute, least_squares, outside_span


def monotone_problem(seed):
    generator = np.random.default_rng(seed)
    matrix = np.cumsum(generator.random((30, 5)), axis=1)
    target = matrix @ generator.normal(0.2, 0.4, 5) + generator.normal(0, 0.05, 30)
    return matrix, target, Region(np.zeros(5), np.full(5, np.inf), np.ones(5, bool), 1.0)


@pytest.mark.parametrize("seed", range(12))
def test_constrained_least_squares(seed):
    matrix, target, region = monotone_problem(seed)
    x = least_squares(matrix, target, region, np.full(5, 0.1))
    peer = minimize(
        lambda y: np.sum((matrix @ y - target) ** 2),
        np.full(5, 0.1),
        jac=lambda y: 2 * matrix.T @ (matrix @ y - target),
        method="SLSQP",
        bounds=[(0, None)] * 5,
        constraints={"type": "ineq", "fun": lambda y: 1 - y.sum()},
        tol=1e-13,
    )
    assert x.min() >= 0
    assert x.sum() <= 1
    assert x == pytest.approx(peer.x, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_least_absolute_errors_agree_with_the_primal_programme(seed):
    matrix, target, region = monotone_problem(seed)
    slack = -np.eye(30)
    peer = linprog(
        [0] * 5 + [1] * 30,
        np.block([[matrix, slack], [-matrix, slack], [np.ones(5), np.zeros(30)]]),
        [*target, *-target, 1],
    )
    assert least_absolute(matrix, target, region) == pytest.approx(peer.x[:5], abs=1e-7)


def test_what_the_data_leave_open_stays_near_the_prior():
    matrix = np.array([[1.0, 1, 0], [2, 2, 0]])
    anywhere = Region(np.full(3, -np.inf), np.full(3, np.inf), np.zeros(3, bool), 1.0)
    x = least_squares(matrix, np.array([4.0, 8]), anywhere, np.array([0.0, 1, 7]))
    assert x == pytest.approx([1.5, 2.5, 7])


@pytest.mark.parametrize(
    ("column", "upper", "cap", "expected"),
    [([1, 2], 9, 9, 2.2), ([1, 2], 1.5, 9, 1.5), ([1, 2], 9, 0.5, 0.5), ([0, 0], 9, 9, 0.25)],
)
def test_one_parameter(column, upper, cap, expected):
    region = Region(np.zeros(1), np.array([upper], float), np.ones(1, bool), cap)
    x = least_squares(np.array([column], float).T, np.array([3.0, 4]), region, np.array([0.25]))
    assert x == pytest.approx([expected])


@pytest.mark.parametrize(("width", "size"), [(0, 1.0), (1, 1.0), (1, 0.0), (3, 1.0)])
def test_what_lies_outside_a_span_is_what_the_pseudo_inverse_leaves(width, size):
    generator = np.random.default_rng(width)
    span, vectors = size * generator.normal(size=(9, width)), generator.normal(size=(9, 2))
    expected = vectors - span @ np.linalg.pinv(span) @ vectors
    assert outside_span(span, vectors) == pytest.approx(expected, abs=1e-14)
