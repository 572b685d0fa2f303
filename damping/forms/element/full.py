"""The `element-full` form, which also acts inside molecules and knows its uncertainty."""

import numpy as np

from damping.core.arrays import Floats
from damping.forms.element.design import design_matrix, elements_of
from damping.forms.element.form import ElementForm
from damping.forms.element.layout import trained_elements
from damping.forms.element.terms import SOFT_CONTACT, VALENCE
from damping.pairs.energy_function import Values
from damping.pairs.table import PairTable
from damping.structures.elements import atomic_number

_SYMBOLS = "H He B C N O F Ne Si P S Cl Ar As Se Br Kr I Xe"
ELEMENTS = frozenset(map(atomic_number, _SYMBOLS.split()))
"""Those that a fit can cover. Benchmarks have too few compounds of any other to learn from."""
NOBLE_GASES = frozenset({2, 10, 18, 36, 54})
"""Those among them."""
SIGMA = "sigma."
"""What the name of a coefficient's uncertainty begins with."""
BASE_UNCERTAINTY = 0.05
"""The share of the D3(BJ) energy that is uncertain even where the terms have died away."""


class FullElementForm(ElementForm):
    """A base form plus terms for contacts and for bonds. Each coefficient has an uncertainty."""

    equation = (
        "E = E(bj) + ΔE(contacts) + ΔE(valence). The first is the term of element, with bonds that "
        "form gradually. The second gives an energy to each bond and to each angle between bonds, "
        "which does not change with the length of an ordinary bond."
    )
    solver = "gentle"
    terms = (SOFT_CONTACT, VALENCE)

    def coefficient_names(self, elements: tuple[int, ...]) -> list[str]:
        names = super().coefficient_names(elements)
        return names + [SIGMA + name for name in names]

    def uncertainties(self, table: PairTable, values: Values) -> Floats:
        """Return √(Σ (A_k σ_k)² + (0.05 E_base)²), or NaN for a point with an untrained element."""
        base = self.base_energies(table, values)
        variances = (BASE_UNCERTAINTY * base) ** 2
        trained = set(trained_elements(values))
        if known := tuple(z for z in elements_of(table) if z in trained):
            for layout in self.layouts(known):
                sigmas = np.array([values[SIGMA + name] for name in layout.names])
                variances += design_matrix(table, layout).power(2) @ sigmas**2
        covered = [trained.issuperset(point.numbers.tolist()) for point in table.geometries]
        return np.where(covered, np.sqrt(variances), np.nan)
