"""Fitting `element-full`: absolute errors, under penalties on forces and on curvature.

    minimise  Σ c √(error² + δ²) + ½ xᵀPx + ½ Σ λ probe²

P is the precision of the prior. The more points there are, the less it counts, so that no penalty
has to be tuned. docs/fitting/element.md says how the constants were chosen.
"""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor
from scipy.linalg.blas import dtrsv
from scipy.optimize import minimize
from scipy.sparse import csr_array, hstack, vstack

from damping import Dimer, InputError, PairTable, ParameterSet, get_form
from damping.core.arrays import Floats, Integers, Mask
from damping.forms.element.design import design_matrix, design_of, elements_of
from damping.forms.element.full import (
    BASE_UNCERTAINTY,
    ELEMENTS,
    NOBLE_GASES,
    SIGMA,
    FullElementForm,
)
from damping.structures.reaction import Geometry
from fitting.scoring.tables import curve_groups, is_reaction, texts
from fitting.scoring.weights import cre_weights, mean_references
from fitting.solvers.ridge.gram import gram_matrix
from fitting.solvers.ridge.kronecker import KroneckerBlocks
from fitting.solvers.ridge.prior import Prior
from fitting.solvers.ridge.probes import Probes
from fitting.solvers.ridge.regression import base_values

# λ of each kind of probe.
_FORCES, _PULLS, _CURVATURES, _BROKEN_BONDS = 0.12, 0.1, 0.0008, 0.24
# A contact's coefficients may cancel in the probes, and then not in a new molecule. So the probes
# also penalise each alone, by this share.
_UNCANCELLED = 0.15
# The terms can spoil a set on which the base form happens to be very good. So only these shares of
# the contact and valence terms are kept, or more where cross-validation over sets shows it is safe.
_CAUTIOUS_SHARES = (0.85, 0.4)
_PROVEN_SHARES = {"B3LYP": (1.0, 0.85), "PBE": (1.0, 0.85), "PBE0": (1.0, 0.4)}
# A reaction counts by the inverse of its set's mean reference, as in WTMAD-2, and by that of the
# base form's error on the set, so that no set is sacrificed.
_REFERENCE_WEIGHT, _BASE_ERROR_WEIGHT, _SMALLEST_BASE_ERROR = 7.0, 1.8, 0.4
# Dimers count by the inverse of the base form's mean relative error on them all. Otherwise a
# functional with larger errors would get larger forces too.
_DIMER_WEIGHT, _SMALLEST_RELATIVE_ERROR = 0.37, 0.15
# Without diffuse functions or counterpoise, much of an ion's error is that of the basis.
_BARE_ION_WEIGHT = 0.2
_SUITS_IONS = re.compile(r"\(CP\)|aug|jun-|jul-|ma-|VP+D|\+", re.IGNORECASE)
# δ, as a share of a dimer's reference energy, and of the base form's error on a set of reactions.
_DIMER_ROUNDING, _REACTION_ROUNDING = 0.02, 0.25
_ONE_SIGMA = 0.68
_NEW_MOLECULES = 1.5  # how much larger their errors are than those of the training points
_MOST_STEPS = 200
_ROWS_PER_BLOCK = 4096


class GentleRegression:
    """Fits to any of a table's points, for any functional, with the matrices that they share."""

    def __init__(self, pairs: PairTable, stable: Mask) -> None:
        """Take the points, and which of them are `at_rest`."""
        form = get_form("element-full")
        assert isinstance(form, FullElementForm)
        self._form, self._pairs, self._stable = form, pairs, stable
        self._layouts = form.layouts(_covered(pairs))
        designs = [design_matrix(pairs, layout) for layout in self._layouts if layout.elements]
        if not any(design.count_nonzero() for design in designs):
            raise InputError(
                "element-full has nothing to fit: no two atoms of the elements that it covers are "
                "in contact."
            )
        self._priors = [
            Prior.of(layout, np.flatnonzero(np.bincount(design.indices)))
            for layout, design in zip(self._layouts, designs, strict=True)
        ]
        self._design = self._side_by_side(designs)

    def fit(
        self,
        table: pd.DataFrame,
        target: Floats,
        counts: Floats,
        functional: str,
        *,
        strictness: float = 1.0,
        in_full: bool = False,
    ) -> tuple[ParameterSet, bool]:
        """Return the parameters, and whether they converged.

        Args:
            table: the points, for their datasets, references and levels.
            target: reference − DFT, in kcal/mol.
            counts: how many times each point counts. The others play no part, not even as probes.
            functional: its published D3(BJ) is the base. If there is none, that is fitted first.
            strictness, in_full: for testing the constants. The first multiplies every λ, and the
                second keeps all of both terms.
        """
        used = counts > 0
        pairs, table, target = self._pairs.take(used), table[used], target[used]
        start = base_values(pairs, target, counts[used] / cre_weights(table) ** 2, functional)
        base = self._form.base.interaction_energies(pairs, start)
        residual, covered = target - base, _covered(pairs)
        weights, roundings = _loss_of(table, pairs.geometries, residual)
        del pairs  # a large copy, like the design below
        design = self._design[used]
        weights, dimers = counts[used] * weights, ~is_reaction(table)
        penalty = self._penalty(used, strictness)
        solution, stiffness, converged = _minimum(design, residual, weights, roundings, penalty)
        if not in_full:
            shares = _PROVEN_SHARES.get(functional, _CAUTIOUS_SHARES)
            solution *= np.repeat(shares, [len(prior.columns) for prior in self._priors])
        errors = design @ solution - residual
        judged = dimers if dimers.any() else ~dimers
        variances = _calibrated(1 / stiffness, design, errors, base, judged)
        known = self._values(solution, np.sqrt(variances))
        values = {name: known[name] for name in self._form.coefficient_names(covered)}
        return ParameterSet(self._form, start | values, functional), converged

    def _side_by_side(self, designs: Sequence[csr_array]) -> csr_array:
        parts = list(zip(designs, self._priors, strict=True))
        blocks = [
            hstack([design[rows][:, prior.columns] for design, prior in parts], format="csr")
            for rows in _row_blocks(designs[0])
        ]
        return vstack(blocks, format="csr")

    @cached_property
    def _probes(self) -> tuple[csr_array, Integers, Floats]:
        """Their rows, each with the root of its λ, their points, and the penalty of them all."""
        parts, points, geometries = [], [], self._pairs.geometries
        for strength, probes in (
            (_FORCES, Probes.of_forces(geometries, self._stable)),
            (_PULLS, Probes.of_pulls(geometries, self._stable)),
            (_CURVATURES, Probes.of_curvatures(geometries)),
            (_BROKEN_BONDS, Probes.of_broken_bonds(geometries)),
        ):
            designs = [design_of(probes.reactions, layout) for layout in self._layouts]
            parts.append(np.sqrt(strength) * self._side_by_side(designs))
            points.append(probes.points)
        rows = vstack(parts, format="csr")
        return rows, np.concatenate(points), gram_matrix(rows, np.ones(rows.shape[0]))

    @cached_property
    def _precision(self) -> Floats:
        blocks = (block for prior in self._priors for block in prior.precision.factors)
        return KroneckerBlocks(tuple(blocks)).dense()

    def _penalty(self, used: Mask, strictness: float) -> Floats:
        """Return the prior's precision, plus a multiple of the penalty of these points' probes."""
        rows, points, of_all = self._probes
        penalty = gram_matrix(rows, np.where(used[points], 0.0, 1.0))
        penalty -= of_all
        penalty *= -strictness
        penalty[np.diag_indices(len(self._priors[0].columns))] *= 1 + _UNCANCELLED
        penalty += self._precision
        return penalty

    def _values(self, solution: Floats, sigmas: Floats) -> dict[str, float]:
        values: dict[str, float] = {}
        ends = np.cumsum([len(prior.columns) for prior in self._priors])[:-1]
        for prior, x, sigma in zip(
            self._priors, np.split(solution, ends), np.split(sigmas, ends), strict=True
        ):
            names = prior.layout.names
            values |= zip(names, prior.extend(x).tolist(), strict=True)
            of_all = prior.extend_uncertainties(sigma).tolist()
            values |= zip((SIGMA + name for name in names), of_all, strict=True)
        return values


def at_rest(table: pd.DataFrame) -> Mask:
    """Return true for the lowest point of each curve, and for reactions other than barriers."""
    references = pd.Series(table["reference"].to_numpy())
    lowest = references == references.groupby(curve_groups(table)).transform("min")
    return np.where(is_reaction(table), texts(table, "category") != "barriers", lowest)


def _covered(pairs: PairTable) -> tuple[int, ...]:
    """Return the elements that get coefficients. Two noble gases can speak for the others."""
    present = ELEMENTS.intersection(elements_of(pairs))
    return tuple(sorted(present | NOBLE_GASES if len(present & NOBLE_GASES) > 1 else present))


def _loss_of(
    table: pd.DataFrame, geometries: Sequence[Geometry], residual: Floats
) -> tuple[Floats, Floats]:
    """Return c and δ. Dimers count as in MCURE, and reactions much as in WTMAD-2."""
    size, reaction = cre_weights(table), is_reaction(table)
    ions = np.array([isinstance(g, Dimer) and any(g.charges) for g in geometries])
    ions[ions] = [not _SUITS_IONS.search(level) for level in texts(table, "level")[ions]]
    relative = np.abs(residual / size)[~reaction]
    of_dimers = np.where(ions, _BARE_ION_WEIGHT, 1.0) / size
    of_dimers *= _DIMER_WEIGHT / max(
        relative.mean() if len(relative) else 0, _SMALLEST_RELATIVE_ERROR
    )
    dataset, _ = pd.factorize(table["dataset"])
    base_error = (np.bincount(dataset, np.abs(residual)) / np.bincount(dataset))[dataset]
    of_reactions = np.nan_to_num(_REFERENCE_WEIGHT / mean_references(table))
    of_reactions += _BASE_ERROR_WEIGHT / np.maximum(base_error, _SMALLEST_BASE_ERROR)
    rounding = _REACTION_ROUNDING * np.maximum(base_error, _DIMER_ROUNDING)
    return (
        np.where(reaction, of_reactions, of_dimers),
        np.where(reaction, rounding, _DIMER_ROUNDING * size),
    )


def _minimum(
    design: csr_array, y: Floats, weights: Floats, roundings: Floats, penalty: Floats
) -> tuple[Floats, Floats, bool]:
    """Return x, the diagonal of the Hessian, and whether it converged. `penalty` is overwritten.

    L-BFGS works on z = Lᵀx, where L Lᵀ = penalty + Aᵀ W A is an estimate of the Hessian.
    """
    guess = weights / np.hypot(0.4 * y, 2 * roundings)
    penalty += gram_matrix(design, guess)
    diagonal = penalty.diagonal().copy()
    root, _ = cho_factor(penalty.T, lower=True, overwrite_a=True, check_finite=False)

    def loss(z: Floats) -> tuple[float, Floats]:
        fitted = design @ dtrsv(root, z, lower=True, trans=True)
        sizes = np.hypot(fitted - y, roundings)
        slopes = weights * (fitted - y) / sizes - guess * fitted
        value = weights @ sizes + (z @ z - guess @ fitted**2) / 2
        return value, z + dtrsv(root, slopes @ design, lower=True)

    start = dtrsv(root, (guess * y) @ design, lower=True)
    options = {"maxiter": _MOST_STEPS, "ftol": 1e-5}
    result = minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return dtrsv(root, result.x, lower=True, trans=True), diagonal, bool(result.success)


def _calibrated(
    variances: Floats, design: csr_array, errors: Floats, base: Floats, judged: Mask
) -> Floats:
    """Scale the coefficients' variances to cover the errors that new molecules will have."""
    of_points = np.concatenate([design[rows].power(2) @ variances for rows in _row_blocks(design)])
    unexplained = np.maximum((_NEW_MOLECULES * errors) ** 2 - (BASE_UNCERTAINTY * base) ** 2, 0)
    touched = judged & (of_points > 0)
    factors = unexplained[touched] / of_points[touched]
    return variances * max(np.quantile(factors, _ONE_SIGMA) if touched.any() else 1.0, 1.0)


def _row_blocks(matrix: csr_array) -> list[slice]:
    """Work on a large design goes by blocks, since whole copies of it would set the peak memory."""
    starts = range(0, max(matrix.shape[0], 1), _ROWS_PER_BLOCK)
    return [slice(start, start + _ROWS_PER_BLOCK) for start in starts]
