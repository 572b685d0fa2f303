"""Fingerprints of many dimers at once, against each dimer's own distances."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from damping import Dimer
from fitting.validation.fingerprints import fingerprints
from tests.fitting.synthetic import records


def plain_fingerprint(dimer):
    a, b = dimer.monomer("A"), dimer.monomer("B")
    r = cdist(a.coordinates, b.coordinates)
    return [*sorted([a.numbers.sum(), b.numbers.sum()]), r.min(), r.mean(), r.max()]


def test_any_order_of_atoms_and_monomers_gives_the_same_five_numbers(monkeypatch):
    monkeypatch.setattr("damping.structures.molecules._PAIRS_PER_BATCH", 1000)
    dimers, generator = [point.dimer for point in records().points], np.random.default_rng(0)
    orders = [generator.permutation(dimer.n_atoms) for dimer in dimers]
    shuffled = [
        Dimer(dimer.numbers[order], dimer.coordinates[order], ~dimer.in_a[order])
        for dimer, order in zip(dimers, orders, strict=True)
    ]
    expected = np.array([plain_fingerprint(dimer) for dimer in dimers])
    assert fingerprints(shuffled) == pytest.approx(expected, abs=1e-12)
    assert fingerprints([]).shape == (0, 5)
