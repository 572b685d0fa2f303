"""Fitting the `element` form: a penalised regression on top of D3(BJ)."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import cast

import numpy as np
from scipy.optimize import least_squares

from damping import InputError, PairTable, ParameterSet, get_form, published
from damping.core.arrays import Floats, Integers
from damping.forms.element.design import design_matrix, elements_of
from damping.forms.element.form import ElementForm
from damping.forms.element.layout import Layout
from damping.forms.element.terms import CONTACT
from damping.pairs.cache import Arrays, array_digest, source_digest
from damping.parameters.published import published_sets
from fitting.solvers.ridge.gram import only_columns
from fitting.solvers.ridge.penalised import FIRST_LOG_PENALTY, FOLDS, Ridge
from fitting.solvers.ridge.prior import Prior

_log = logging.getLogger(__name__)

_FEWEST_CURVES = 2 * FOLDS
# An absolute error is rounded off below this relative error, and reached by reweighting squares.
_ROUNDING = 0.02
_REWEIGHTINGS = 6


def fit_element(
    pairs: PairTable,
    target: Floats,
    weights: Floats,
    groups: Integers,
    functional: str,
    *,
    like: ParameterSet | None = None,
    shares: Floats | None = None,
    keep_factors: bool = False,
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
        keep_factors: keep the factorised equations with the table, for the next functional.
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

    def keep(name: str, compute: Callable[[], Arrays]) -> Arrays:
        digests = f"{array_digest(used, prior.columns)} {source_digest(Path(__file__).parent)}"
        return pairs.derive(f"{name} {layout} {digests}", compute)

    ridge = Ridge(
        only_columns(design, prior.columns),
        residual,
        prior.precision,
        groups[used],
        keep if keep_factors else None,
    )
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


def _solve(
    ridge: Ridge, weights: Floats, shares: Floats | None, penalty: float | None
) -> tuple[float, Floats]:
    if shares is None:
        if penalty:
            return penalty, ridge.fit(weights, penalty)
        return ridge.tuned_fit(weights, lambda errors: float(weights @ errors**2))

    scale = np.sqrt(weights / shares)

    def reweighted(solution: Floats) -> Floats:
        # The factor is about 1 for a typical error, so that λ means much the same for both losses.
        return weights * 0.1 / np.maximum(np.abs(scale * ridge.errors(solution)), _ROUNDING)

    solution = ridge.fit(weights, penalty or 10.0**FIRST_LOG_PENALTY)
    if not penalty:
        penalty, solution = ridge.tuned_fit(
            reweighted(solution), lambda errors: float(shares @ np.abs(scale * errors))
        )
    for _ in range(_REWEIGHTINGS):
        solution = ridge.fit(reweighted(solution), penalty)
    return penalty, solution
