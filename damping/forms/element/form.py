"""The `element` form: its parameters, and the sum of its terms."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from ase.data import chemical_symbols

from damping.coefficients.d3 import saturated_c6
from damping.core.arrays import Floats, Integers
from damping.core.errors import InputError
from damping.core.wording import counted
from damping.forms.base import Form, Parameter, SolverName, finite_values
from damping.forms.element import functions
from damping.forms.element.design import design_matrix, elements_of, sum_of
from damping.forms.element.layout import Layout, trained_elements
from damping.forms.element.terms import BOND_SPLINES, CONTACT, PAIR_SPLINES, Term
from damping.pairs.energy_function import EnergyFunction, Values
from damping.pairs.pairs import Pairs
from damping.pairs.table import PairTable


class ElementForm(Form):
    """A base form plus `terms` of `damping.forms.element.terms`.

    Besides `parameters`, a set has the values that `coefficient_names` lists for the elements it
    was trained on.
    """

    equation = (
        "E = E(bj) − Σ_{i≠j} m_ij C6/(r⁶ + R0⁶) [u(ρ) + Σ_k b_ik Σ_{c,l} g_c(k) P_l(cos θ_kij) "
        "v_c,l(ρ)], with ρ = r/R0. u and v are splines that each element has for itself, b is a "
        "bond order, g are properties of the neighbour k, P are Legendre polynomials, and m leaves "
        "out atoms up to three bonds apart."
    )
    only_model = "d3"
    solver: SolverName = "ridge"
    terms: tuple[Term, ...] = (CONTACT,)

    def __init__(self, name: str, base: Form, **others: Parameter) -> None:
        super().__init__(name, {**base.parameters, **others}, "ncifit")
        self.base = base

    def layouts(self, elements: tuple[int, ...]) -> list[Layout]:
        return [Layout(term, elements) for term in self.terms]

    def coefficient_names(self, elements: tuple[int, ...]) -> list[str]:
        """Return the names of the values that a set for these elements has besides `parameters`."""
        return [name for layout in self.layouts(elements) for name in layout.names]

    def complete(self, values: Mapping[str, Any], functional: str = "") -> dict[str, float]:
        names = self.coefficient_names(trained_elements(values))
        if missing := [name for name in names if name not in values]:
            raise InputError(f"The form {self.name} needs a value for {missing[0]}.")
        coefficients = finite_values({name: values[name] for name in names})
        rest = {name: value for name, value in values.items() if name not in coefficients}
        return super().complete(rest, functional) | coefficients

    def _of_base(self, values: Values) -> Values:
        return {name: values[name] for name in self.base.parameters}

    def kernel(self, pairs: Pairs, values: Values) -> Floats:
        return self.base.kernel(pairs, self._of_base(values))

    def model(self, table: PairTable) -> EnergyFunction:
        raise InputError(f"The form {self.name} has a solver of its own: use fitting.DampingFit.")

    def caveats(self, table: PairTable, values: Values) -> list[str]:
        if not (unknown := set(elements_of(table)) - set(trained_elements(values))):
            return []
        affected = sum(not unknown.isdisjoint(point.numbers.tolist()) for point in table.geometries)
        return [
            f"not trained on {_symbols(unknown)}, which is left to plain D3(BJ) at "
            f"{counted(affected, 'point')}"
        ]

    def base_energies(self, table: PairTable, values: Values) -> Floats:
        """Return those of the base form. All fits to one functional share them, so keep them."""
        own = {name: float(value) for name, value in self._of_base(values).items()}
        return table.derive(
            f"energies {self.base.name} {own}",
            lambda: {"energies": self.base.interaction_energies(table, own)},
        )["energies"].copy()

    def interaction_energies(self, table: PairTable, values: Values) -> Floats:
        energies = self.base_energies(table, values)
        for layout, coefficients in self._coefficients(values, elements_of(table)):
            energies += design_matrix(table, layout) @ coefficients
        return energies

    def reach(self, numbers: Integers) -> float:
        return max(term.reach(numbers) for term in self.terms)

    def beyond_pairs(
        self, numbers: Integers, positions: Floats, values: Values, centres: int | None = None
    ) -> tuple[float, Floats]:
        energy, gradient = 0.0, np.zeros_like(positions)
        for layout, coefficients in self._coefficients(values, numbers.tolist()):
            found = sum_of(layout.term).in_cluster(layout, numbers, positions, centres)
            of_term = found.energy_and_gradient(coefficients)
            energy, gradient = energy + of_term[0], gradient + of_term[1]
        return energy, gradient

    def scaled_damping(self, pairs: Pairs, values: Values) -> tuple[Floats, Floats]:
        """Return the damping of contacts in hydrides (H in C–H), averaged over directions."""
        f6, f8 = self.base.scaled_damping(pairs, self._of_base(values))
        present = np.union1d(pairs.z_a, pairs.z_b).tolist()
        for layout, coefficients in self._coefficients(values, present)[:1]:
            known = np.isin(pairs.z_a, layout.elements) & np.isin(pairs.z_b, layout.elements)
            some = pairs[known]
            energies = _mean_energies(some, layout, coefficients)
            f6[known] -= energies * some.r**6 / saturated_c6(some.z_a, some.z_b)
        return f6, f8

    def _coefficients(self, values: Values, numbers: Iterable[int]) -> list[tuple[Layout, Floats]]:
        """Return each term's coefficients for the elements that the set knows. Warn of the rest."""
        present, trained = set(numbers), set(trained_elements(values))
        if unknown := present - trained:
            warnings.warn(
                f"These {self.name} parameters were not trained on {_symbols(unknown)}: such atoms "
                "get plain D3(BJ).",
                stacklevel=1,
            )
        layouts = self.layouts(known) if (known := tuple(sorted(present & trained))) else []
        return [(layout, np.array([values[name] for name in layout.names])) for layout in layouts]


def _mean_energies(pairs: Pairs, layout: Layout, coefficients: Floats) -> Floats:
    rules, (u, v) = layout.term.bonding, layout.split(coefficients)
    v = v.reshape(len(v), len(rules.channels), -1, BOND_SPLINES.count)
    u = u[layout.pair_index(pairs.z_a, pairs.z_b)]
    total = 2 * np.einsum("pk,kp->p", u, PAIR_SPLINES(pairs))
    for z in (pairs.z_a, pairs.z_b):
        neighbours = np.where(z == 1, 6, 1)
        g = functions.channels(z, neighbours)
        if rules.second_shell:
            sums = functions.usual_bonds(neighbours)[:, None] * functions.channels(neighbours, z)
            g = np.hstack([g, functions.second_shell(neighbours, sums)])
        bonds = functions.usual_bonds(z)[:, None] * g
        total += np.einsum("pc,pck,kp->p", bonds, v[layout.index(z), :, 0], BOND_SPLINES(pairs))
    return total


def _symbols(numbers: Iterable[int]) -> str:
    return ", ".join(chemical_symbols[z] for z in sorted(numbers))
