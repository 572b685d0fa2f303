"""The normal equations of the ridge regression, against dense algebra in double precision."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from fitting.solvers.ridge.gram import RoughFactor, gram_matrix
from fitting.solvers.ridge.kronecker import KroneckerBlocks
from fitting.solvers.ridge.penalised import Ridge

GENERATOR = np.random.default_rng(0)
DESIGN = GENERATOR.normal(size=(600, 40)) * (GENERATOR.random((600, 40)) < 0.2)
DESIGN[:300, 25:] = DESIGN[-1] = 0
WEIGHTS = GENERATOR.random(600) * (np.arange(600) % 7 > 0)
CHAINS = [np.linalg.inv(0.6 ** np.abs(np.subtract.outer(range(n), range(n)))) for n in (7, 4, 2, 6)]
BLOCKS = KroneckerBlocks(((CHAINS[0], CHAINS[1]), (CHAINS[2], CHAINS[3])))
PRECISION = block_diag(np.kron(*CHAINS[:2]), np.kron(*CHAINS[2:]))
SIGNAL, NOISE = DESIGN @ GENERATOR.normal(size=40), GENERATOR.normal(size=600)


def plain_fit(design, y, weights, penalty):
    weighted = design.T * weights
    return np.linalg.solve(weighted @ design + penalty * PRECISION, weighted @ y)


def test_kronecker_blocks_are_the_matrix_of_their_factors():
    a, b, c, d = (np.random.default_rng(n).normal(size=(n, n)) for n in (3, 2, 1, 4))
    blocks, matrix = KroneckerBlocks(((a, b), (c, d))), block_diag(np.kron(a, b), np.kron(c, d))
    assert blocks.dense(2.5) == pytest.approx(2.5 * matrix, abs=1e-14)
    assert blocks @ np.arange(10.0) == pytest.approx(matrix @ np.arange(10.0), abs=1e-13)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-4)])
def test_gram_matrix(dtype, tolerance):
    gram = gram_matrix(csr_array(DESIGN), WEIGHTS, dtype)
    assert gram.dtype == dtype
    assert gram == pytest.approx(DESIGN.T * WEIGHTS @ DESIGN, abs=tolerance)


@pytest.mark.parametrize("penalty", [1.0, 10.0, 100.0])
def test_one_factor_serves_the_neighbouring_penalties(penalty):
    gram = gram_matrix(csr_array(DESIGN), WEIGHTS, np.float32)
    factor = RoughFactor.of([gram], BLOCKS, 10.0)
    found = factor.solve_near(WEIGHTS * SIGNAL @ DESIGN, penalty)
    assert found == pytest.approx(plain_fit(DESIGN, SIGNAL, WEIGHTS, penalty), abs=1e-4)


@pytest.mark.parametrize(("size", "noise"), [(1e-5, 0.3), (1e-3, 1.0), (1e-2, 3.0), (1.0, 3.0)])
def test_the_penalty_and_its_fit_are_those_of_plain_cross_validation(size, noise):
    y, weights = SIGNAL + noise * NOISE, size * WEIGHTS
    ridge = Ridge(csr_array(DESIGN), y, BLOCKS, np.arange(600) // 5)

    def loss(penalty):
        folds = (ridge._fold == fold for fold in range(3))
        return sum(
            weights * held @ (DESIGN @ plain_fit(DESIGN, y, weights * ~held, penalty) - y) ** 2
            for held in folds
        )

    best = min((10.0**exponent for exponent in range(-10, 5)), key=loss)
    penalty, solution = ridge.tuned_fit(weights, lambda errors: weights @ errors**2)
    assert penalty == best
    assert solution == pytest.approx(plain_fit(DESIGN, y, weights, best), abs=1e-10)


def test_what_single_precision_cannot_resolve_is_solved_in_double():
    twins = np.repeat(DESIGN[:, :20], 2, axis=1)  # only the penalty tells them apart
    ridge = Ridge(csr_array(twins), SIGNAL, BLOCKS, np.arange(600))
    expected = plain_fit(twins, SIGNAL, WEIGHTS, 1e-7)
    assert ridge.fit(WEIGHTS, 1e-7) == pytest.approx(expected, abs=1e-5)


def test_kept_factors_serve_other_energies_but_no_other_weights_folds_or_prior():
    kept = {}

    def keep(name, compute):
        return kept[name] if name in kept else kept.setdefault(name, compute())

    def entries_added(y, weights=1e-3 * WEIGHTS, blocks=BLOCKS, size=5):
        before, problem = len(kept), (csr_array(DESIGN), y, blocks, np.arange(600) // size)
        found, expected = (
            ridge.tuned_fit(weights, lambda errors: weights @ errors**2)
            for ridge in (Ridge(*problem, keep), Ridge(*problem))
        )
        assert (found[0], found[1].tolist()) == (expected[0], expected[1].tolist())
        return len(kept) - before

    y = SIGNAL + NOISE
    assert entries_added(y) >= 4
    assert entries_added(-2 * y) == 0
    assert entries_added(y, weights=1.01e-3 * WEIGHTS) >= 4
    assert entries_added(y, blocks=KroneckerBlocks(BLOCKS.factors[::-1])) >= 4
    assert entries_added(y, size=6) >= 4
