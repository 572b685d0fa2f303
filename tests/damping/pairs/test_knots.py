"""Sums by knot, against interpolation pair by pair."""

import numpy as np
import pytest

from damping import Dimer, PairTable, Reaction, Structure
from damping.core.units import KCAL_PER_HARTREE
from damping.pairs.knots import KnotSums
from tests.damping.peers import s22_dimer

KNOTS = np.linspace(0.8, 2.2, 6)
HEIGHTS = np.array([0.1, 0.5, 0.2, 0.9, 1.3, 0.8])
FAR = Dimer.from_monomers(["Ne"], [[0, 0, 0]], ["Ar"], [[0, 0, 30]])
NO_PAIRS = Reaction(((1.0, Structure([2], [[0, 0, 0]]), "He"),))
POINTS = [s22_dimer("Methane_dimer"), NO_PAIRS, FAR, s22_dimer("Water_dimer"), NO_PAIRS]


def plain_energies(table, knots, gamma, s6, s8):
    pairs = table.pairs
    f = np.interp(pairs.r / pairs.r0**gamma, knots, HEIGHTS)
    terms = -table.c6 * f * (s6 / pairs.r**6 + s8 * pairs.c8_over_c6 / pairs.r**8)
    return KCAL_PER_HARTREE * np.bincount(table.point, terms, len(table))


@pytest.mark.parametrize("gamma", [0.3, 0.77, 1.0, 1.5])
@pytest.mark.parametrize(("s6", "s8"), [(1.0, 0.0), (0.0, 1.0), (0.6, 1.7)])
def test_energies_and_their_slopes(gamma, s6, s8):
    table = PairTable.from_geometries(POINTS)
    by_height, slope = KnotSums(KNOTS, table, s6, s8)(gamma)
    at, above, below = (plain_energies(table, KNOTS, gamma + h, s6, s8) for h in (0, 1e-6, -1e-6))
    assert HEIGHTS @ by_height == pytest.approx(at, rel=1e-11, abs=0)
    assert HEIGHTS @ slope == pytest.approx((above - below) / 2e-6, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("knot", [0, 2, 5])
def test_a_pair_right_on_a_knot_counts_once(knot):
    table = PairTable.from_geometries([FAR])
    knots = KNOTS - KNOTS[knot] + table.rho[0]
    by_height, _ = KnotSums(knots, table, 1.0, 1.0)(1.0)
    assert HEIGHTS @ by_height == pytest.approx(plain_energies(table, knots, 1, 1, 1), rel=1e-11)


def test_a_table_with_no_pairs_has_no_energy():
    by_height, slope = KnotSums(KNOTS, PairTable.from_geometries([NO_PAIRS]), 1.0, 1.0)(0.8)
    assert by_height.tolist() == slope.tolist() == [[0.0]] * len(KNOTS)
