"""What the coefficients of a term are expected to be before any data is seen.

They are Gaussian with mean zero, which is the base form. Neighbouring splines are correlated,
which keeps the functions smooth, and so are neighbours in the periodic table, which lets a rare
element borrow from common ones. docs/fitting/element.md says how the constants were chosen.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.linalg import block_diag, inv, solve

from damping.core.arrays import Floats, Integers
from damping.forms.element import functions, terms
from damping.forms.element.layout import Layout
from fitting.solvers.ridge.kronecker import KroneckerBlocks


@dataclass(frozen=True)
class Kinship:
    """How much elements share.

    Attributes:
        period, valence, hydrogen: the distance between elements for a step in period, for one in
            valence, and for being hydrogen.
        own: the variance that an element shares with no other.
    """

    period: float
    valence: float
    hydrogen: float
    own: float

    def covariance(self, numbers: Integers) -> Floats:
        period, valence = functions.period_and_valence(numbers)
        valence = np.where(numbers == 2, 8, valence)  # helium belongs with the noble gases
        place = np.column_stack(
            [self.period * period, self.valence * valence, self.hydrogen * (numbers == 1)]
        )
        squared_distances = ((place[:, None] - place) ** 2).sum(axis=2)
        return np.exp(-squared_distances / 2) + self.own * np.eye(len(numbers))


@dataclass(frozen=True, eq=False)
class Spread:
    """What the priors for pairs of elements (u) and for single elements (v) have in common.

    Attributes:
        columns: the covariance among the coefficients of one element, or of one pair.
        shared: the variance of the part that all elements share.
        hydrogen, uncommon, per_period: factors on an element's standard deviation, for being
            hydrogen, for being none of H, C, N, O and F, and for each period beyond the second.
        clusters: a further one for B and Si, whose bonds in clusters are like no others.
    """

    columns: Floats
    shared: float = 1.0
    hydrogen: float = 1.0
    uncommon: float = 1.0
    per_period: float = 1.0
    clusters: float = 1.0

    def scales(self, numbers: Integers) -> Floats:
        period, _ = functions.period_and_valence(numbers)
        scales = np.where(np.isin(numbers, (6, 7, 8, 9)), 1.0, self.uncommon)
        scales[numbers == 1] = self.hydrogen
        scales[np.isin(numbers, (5, 14))] *= self.clusters
        return scales * self.per_period ** np.maximum(period - 2, 0)


@dataclass(frozen=True, eq=False)
class Variances:
    """The constants of a term's prior.

    Attributes:
        one_element, both_elements: of the parts of u_IJ that belong to I or to J, and to the two.
    """

    kinship: Kinship
    u: Spread
    one_element: float
    both_elements: float
    v: Spread

    def of_pairs(self, numbers: Integers) -> Floats:
        """u_IJ is a part for all, plus a part for I and one for J, plus a part for both."""
        elements, scales = self.kinship.covariance(numbers), self.u.scales(numbers)
        a, b = np.triu_indices(len(numbers))
        aa, bb, ab, ba = (elements[np.ix_(x, y)] for x, y in ((a, a), (b, b), (a, b), (b, a)))
        of_one, of_both = (aa + bb + ab + ba) / 4, (aa * bb + ab * ba) / 2
        parts = self.u.shared + self.one_element * of_one + self.both_elements * of_both
        return parts * np.outer(scales[a] * scales[b], scales[a] * scales[b])

    def of_elements(self, numbers: Integers) -> Floats:
        """v_I is a part for all, plus a part for I."""
        scales = self.v.scales(numbers)
        return (self.v.shared + self.kinship.covariance(numbers)) * np.outer(scales, scales)


def _decaying(splines: functions.Splines, length: float, decay: float) -> Floats:
    """Take the correlation length in ρ, and how fast the standard deviation decays with ρ."""
    rho = splines.centres
    deviations = np.exp(-decay * (rho - 1))
    return np.exp(-np.abs(rho[:, None] - rho) / length) * np.outer(deviations, deviations)


def _chain(correlation: float, *deviations: float) -> Floats:
    """Take the correlation of neighbouring functions, and the standard deviation of each."""
    place = np.arange(len(deviations))
    return correlation ** np.abs(place[:, None] - place) * np.outer(deviations, deviations)


def _around_bonds(radial: Floats, channels: tuple[float, ...], orders: tuple[float, ...]) -> Floats:
    """Take the covariance of v's splines, and a factor on it for each g_c and for each P_l."""
    return block_diag(*(factor * radial for factor in np.outer(channels, orders).ravel()))


def _of_angles(channels: tuple[float, ...], orders: tuple[float, ...]) -> Floats:
    """Take a factor on the standard deviation of q for each G_c and for each P_l."""
    products = np.outer(channels, channels)[np.triu_indices(len(channels))]
    return np.diag(np.outer(orders, products).ravel() ** 2)


_KINSHIP = Kinship(period=0.5, valence=0.9, hydrogen=2.0, own=0.015)
_valence_spread = partial(Spread, hydrogen=0.4, uncommon=0.45, clusters=0.2)
VARIANCES: dict[terms.Term, Variances] = {
    terms.CONTACT: Variances(
        Kinship(period=0.5, valence=0.9, hydrogen=2.0, own=0.1),
        u=Spread(_decaying(terms.PAIR_SPLINES, 0.25, 0.5)),
        one_element=3.0,
        both_elements=0.1,
        v=Spread(
            _around_bonds(
                _decaying(terms.BOND_SPLINES, 0.7, 1.4), (1.8, 0.6, 0.2), (1.0, 1.0, 1.0, 1.0)
            )
        ),
    ),
    terms.SOFT_CONTACT: Variances(
        _KINSHIP,
        u=Spread(
            _chain(0.23, 2.0, 1.5, 1.1, 0.6, 0.33, 0.55, 0.77, 1.3),
            shared=9.7,
            hydrogen=0.76,
            per_period=0.85,
        ),
        one_element=5.8,
        both_elements=0.15,
        v=Spread(
            _around_bonds(
                _chain(0.11, 1.2, 0.42, 0.23, 0.29),
                channels=(2.3, 2.1, 0.25, 0.13, 0.19),
                orders=(0.3, 6.4, 1.5, 0.54),
            ),
            shared=11.0,
            hydrogen=1.1,
            per_period=0.4,
        ),
    ),
    terms.VALENCE: Variances(
        _KINSHIP,
        u=_valence_spread(_chain(0.0, 1.5, 2.0, 0.5, 0.5, 0.4)),
        one_element=1.0,
        both_elements=1.0,
        v=_valence_spread(_of_angles((1.0, 1.0, 0.4, 0.5, 0.4, 1.5), orders=(0.2, 0.14))),
    ),
}


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior of the coefficients that the data touches.

    Attributes:
        columns: their places in the layout.
        precision: their inverse covariance.
        to_all_pairs: turns their rows of u into the most likely rows for every pair of elements.
    """

    layout: Layout
    columns: Integers
    precision: KroneckerBlocks
    to_all_pairs: Floats

    @classmethod
    def of(cls, layout: Layout, touched: Integers) -> Self:
        """Build it for a layout, given the columns in which the design matrix has entries."""
        variances, per_pair = VARIANCES[layout.term], len(layout.term.pair_columns)
        n_u = layout.n_pairs * per_pair
        seen = np.unique(touched[touched < n_u] // per_pair)
        u_columns = (per_pair * seen[:, None] + np.arange(per_pair)).ravel()
        numbers = np.array(layout.elements)
        pairs = variances.of_pairs(numbers)
        among_seen = pairs[np.ix_(seen, seen)]
        u = inv(among_seen), inv(variances.u.columns)
        v = inv(variances.of_elements(numbers)), inv(variances.v.columns)
        columns = np.concatenate([u_columns, np.arange(n_u, len(layout.names))])
        return cls(layout, columns, KroneckerBlocks((u, v)), solve(among_seen, pairs[seen]).T)

    def extend(self, solution: Floats) -> Floats:
        """Return the coefficients of the whole layout."""
        per_pair = len(self.layout.term.pair_columns)
        u, v = np.split(solution, [self.to_all_pairs.shape[1] * per_pair])
        return np.concatenate([(self.to_all_pairs @ u.reshape(-1, per_pair)).ravel(), v])

    def extend_uncertainties(self, sigmas: Floats) -> Floats:
        """Return those of the whole layout. A pair with no data gets the largest of any pair."""
        extended = np.empty(len(self.layout.names))
        u, _ = self.layout.split(extended)
        u[:] = sigmas[self.columns < u.size].reshape(-1, u.shape[1]).max(axis=0, initial=0.0)
        extended[self.columns] = sigmas
        return extended
