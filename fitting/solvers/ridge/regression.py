"""Fitting the `element` form: penalised regression, with the penalty set by cross-validation."""

import logging
from collections.abc import Callable, Sequence
from functools import cache
from typing import cast

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.optimize import least_squares
from scipy.sparse import csr_array

from damping import InputError, PairTable, ParameterSet, get_form, published
from damping.core.arrays import Floats, Integers
from damping.forms.element.design import design_matrix, elements_of
from damping.forms.element.form import ElementForm
from damping.forms.element.layout import Layout
from damping.forms.element.terms import CONTACT
from damping.parameters.published import published_sets
from fitting.solvers.ridge.gram import RoughFactor, conjugate_gradients, gram_matrix, only_columns
from fitting.solvers.ridge.kronecker import KroneckerBlocks
from fitting.solvers.ridge.prior import Prior

_log = logging.getLogger(__name__)

_FOLDS = 3
_FEWEST_CURVES = 2 * _FOLDS
_LOG_PENALTIES = range(-10, 5)
_FIRST_LOG_PENALTY = -5
# An absolute error is rounded off below this relative error, and reached by reweighting squares.
_ROUNDING = 0.02
_REWEIGHTINGS = 6
_RESIDUAL = 1e-13  # of the normal equations, relative to their right-hand side


def fit_element(
    pairs: PairTable,
    target: Floats,
    weights: Floats,
    groups: Integers,
    functional: str,
    *,
    like: ParameterSet | None = None,
    shares: Floats | None = None,
) -> ParameterSet:
    """Minimise Σ weights (E_disp − target)² + λ xᵀPx, where P is the precision of the prior.

    Args:
        pairs: the points. Those with a weight of zero are left out.
        target: reference − DFT, in kcal/mol.
        weights: p/w², with p each point's share and w the denominator of its relative error.
        groups: each point's curve. λ is chosen by cross-validation over whole curves.
        functional: its published D3(BJ) is the base. If there is none, the base is fitted first.
        like: an earlier fit, whose base and λ are kept.
        shares: p. If given, the loss is the mean absolute error Σ p |E_disp − target|/w instead.
    """
    used = weights > 0
    n_curves = len(np.unique(groups[used]))
    if like is None and n_curves < _FEWEST_CURVES:
        raise InputError(
            f"element needs at least {_FEWEST_CURVES} training curves to choose its penalty by "
            f"cross-validation, and there are {n_curves}."
        )
    form = cast(ElementForm, get_form("element"))
    start = like.values if like else base_values(pairs, target, weights, functional)
    base = {name: start[name] for name in form.base.parameters}
    layout = Layout(CONTACT, elements_of(pairs, used))
    design = design_matrix(pairs, layout)[np.flatnonzero(used)]
    if not design.data.any():
        raise InputError("element has nothing to fit: no two monomers are in contact.")
    touched = np.zeros(design.shape[1], bool)
    touched[design.indices] = True
    prior = Prior.of(layout, np.flatnonzero(touched))
    residual = (target - form.base_energies(pairs, base))[used]
    ridge = _Ridge(only_columns(design, prior.columns), residual, prior.precision, groups[used])
    penalty, solution = _solve(
        ridge,
        weights[used],
        None if shares is None else shares[used],
        like.values["penalty"] if like else None,
    )
    coefficients = dict(zip(layout.names, prior.extend(solution).tolist(), strict=True))
    return ParameterSet("element", {**base, "penalty": penalty, **coefficients}, functional)


def base_values(
    pairs: PairTable, target: Floats, weights: Floats, functional: str
) -> dict[str, float]:
    """Return the functional's published D3(BJ), or else a least-squares fit of it."""
    if any(found.name == "d3-bj" for found in published_sets(functional, "d3")):
        return dict(published("d3-bj", functional).values)
    _log.info(
        "%s has no published D3(BJ), so the base of the element terms is fitted too.", functional
    )
    form, names = get_form("bj"), ("s8", "a1", "a2")
    model, y = form.model(pairs).least_squares(np.sqrt(weights), target)

    def values(x: Floats) -> dict[str, float]:
        return form.defaults(functional) | dict(zip(names, x.tolist(), strict=True))

    free = [form.parameters[name] for name in names]
    result = least_squares(
        lambda x: model.energies(values(x)) - y,
        [parameter.default for parameter in free],
        lambda x: model.jacobian(values(x), names),
        ([parameter.lower for parameter in free], [parameter.upper for parameter in free]),
    )
    return values(result.x)


class _Ridge:
    """The problem A x ≈ y with the penalty λ xᵀPx, solved through its normal equations.

    They are factorised in single precision, in half the time and memory. That is enough to choose
    a power of ten for λ, and a few conjugate gradients then give the fit its full precision.
    """

    def __init__(
        self, design: csr_array, y: Floats, precision: KroneckerBlocks, groups: Integers
    ) -> None:
        self._design, self._y, self._precision = design, y, precision
        curves, curve = np.unique(groups, return_inverse=True)
        # Shuffled, because neighbouring curves tend to share a monomer in a regular pattern.
        self._fold = np.random.default_rng(0).permutation(len(curves))[curve] % _FOLDS

    def errors(self, solution: Floats) -> Floats:
        return self._design @ solution - self._y

    def fit(self, weights: Floats, penalty: float, grams: Sequence[Floats] = ()) -> Floats:
        """Return the minimum. `grams` add up to the Gram matrix, if they are at hand."""
        design, solution = self._design, None

        def product(x: Floats) -> Floats:
            return (weights * (design @ x)) @ design + penalty * (self._precision @ x)

        if factor := RoughFactor.of(grams or [self._gram(weights)], self._precision, penalty):
            solution = conjugate_gradients(product, self._moment(weights), _RESIDUAL, factor.solve)
        return self._in_double_precision(weights, penalty) if solution is None else solution

    def tuned_fit(self, weights: Floats, loss: Callable[[Floats], float]) -> tuple[float, Floats]:
        """Return the power of ten for λ that gives held-out curves the least loss, and its fit."""
        folds = [self._fold == fold for fold in range(_FOLDS)]
        grams = [self._gram(weights * held) for held in folds]
        moments = [self._moment(weights * ~held) for held in folds]

        def held_out_errors(fold: int, centre: int) -> Floats:
            """One factor serves three powers of ten, such as the usual 10⁻⁵, 10⁻⁴ and 10⁻³."""
            held, others = folds[fold], grams[:fold] + grams[fold + 1 :]
            factor = RoughFactor.of(others, self._precision, 10.0**centre)
            errors = np.empty((3, len(weights)))
            for row, step in zip(errors, (-1, 0, 1), strict=True):
                penalty = 10.0 ** (centre + step)
                solution = factor.solve_near(moments[fold], penalty) if factor else None
                if solution is None:
                    solution = self._in_double_precision(weights * ~held, penalty)
                row[:] = held * self.errors(solution)
            return errors

        @cache
        def losses_around(centre: int) -> list[float]:
            errors = np.sum([held_out_errors(fold, centre) for fold in range(_FOLDS)], axis=0)
            return list(map(loss, errors))

        def validation_loss(exponent: int) -> float:
            place = (exponent + 2) % 3
            return losses_around(exponent - place + 1)[place]

        best = _FIRST_LOG_PENALTY
        for step in (1, -1):
            while best + step in _LOG_PENALTIES and validation_loss(best + step) < validation_loss(
                best
            ):
                best += step
        return 10.0**best, self.fit(weights, 10.0**best, grams)

    def _gram(self, weights: Floats) -> Floats:
        return gram_matrix(self._design, weights, np.float32)

    def _moment(self, weights: Floats) -> Floats:
        return (weights * self._y) @ self._design

    def _in_double_precision(self, weights: Floats, penalty: float) -> Floats:
        matrix = gram_matrix(self._design, weights) + self._precision.dense(penalty)
        _, solution, failed = dposv(matrix.T, self._moment(weights), lower=True, overwrite_a=True)
        if failed:
            raise InputError(f"The penalty {penalty:g} is too small to determine the coefficients.")
        return solution


def _solve(
    ridge: _Ridge, weights: Floats, shares: Floats | None, penalty: float | None
) -> tuple[float, Floats]:
    if shares is None:
        if penalty:
            return penalty, ridge.fit(weights, penalty)
        return ridge.tuned_fit(weights, lambda errors: float(weights @ errors**2))

    scale = np.sqrt(weights / shares)

    def reweighted(solution: Floats) -> Floats:
        # The factor is about 1 for a typical error, so that λ means much the same for both losses.
        return weights * 0.1 / np.maximum(np.abs(scale * ridge.errors(solution)), _ROUNDING)

    solution = ridge.fit(weights, penalty or 10.0**_FIRST_LOG_PENALTY)
    if not penalty:
        penalty, solution = ridge.tuned_fit(
            reweighted(solution), lambda errors: float(shares @ np.abs(scale * errors))
        )
    for _ in range(_REWEIGHTINGS):
        solution = ridge.fit(reweighted(solution), penalty)
    return penalty, solution
