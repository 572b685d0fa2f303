from dataclasses import replace

import numpy as np
import pytest

from damping import PairTable, Reaction, dispersion_energies, published
from damping.pairs import cache
from damping.pairs import table as table_module
from tests.damping.peers import s22_dimer

DIMERS = [s22_dimer("Water_dimer"), s22_dimer("Methane_dimer")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NCIFIT_HOME", str(tmp_path))
    monkeypatch.setattr(table_module, "_FEWEST_POINTS_CACHED", 1)
    return tmp_path / "cache" / "pair-tables"


@pytest.fixture
def builds(monkeypatch):
    calls, build = [], table_module.build_columns
    monkeypatch.setattr(
        table_module, "build_columns", lambda *given: calls.append(1) or build(*given)
    )
    return calls


@pytest.mark.parametrize("name", ["d3-bj", "erf"])
def test_second_table_and_its_grid_are_loaded(builds, monkeypatch, name):
    parameters = published(name, "PBE")
    first = parameters.form.model(PairTable.from_dimers(DIMERS)).energies(parameters.values)
    monkeypatch.delattr("damping.pairs.grids._Grid")
    second = parameters.form.model(PairTable.from_dimers(DIMERS)).energies(parameters.values)
    assert (len(builds), second.tolist()) == (1, first.tolist())


def test_any_change_of_input_or_program_builds_anew(builds, monkeypatch):
    water, methane = DIMERS
    whole = water.structure()
    changed = [
        replace(water, coordinates=np.nextafter(water.coordinates, 9)),
        replace(water, numbers=np.where(water.numbers == 8, 16, 1)),
        replace(water, in_a=np.roll(water.in_a, 1)),
        replace(water, charges=(1, -1)),
        Reaction([(1, whole)]),
        Reaction([(2, whole)]),
        Reaction([(1, replace(whole, charge=1))]),
        Reaction([(1, replace(whole, cell=20 * np.eye(3)))]),
        Reaction([(1, replace(whole, cell=21 * np.eye(3)))]),
    ]
    for dimers in (DIMERS, DIMERS[::-1], *([dimer, methane] for dimer in changed)):
        PairTable.from_geometries(dimers)
    PairTable.from_geometries(DIMERS, "d4")
    monkeypatch.setattr("dftd3.__version__", "another")
    PairTable.from_dimers(DIMERS)
    assert len(builds) == 13


def test_damage_anywhere_in_an_entry_never_changes_a_number(folder):
    parameters = published("d3-bj", "PBE")
    expected = dispersion_energies(DIMERS, parameters).tolist()
    (entry,) = folder.iterdir()
    good = entry.read_bytes()
    flipped = [good[:k] + bytes([good[k] ^ 5]) + good[k + 1 :] for k in range(0, len(good), 19)]
    for damaged in (b"", b"text", good[:900], *flipped):
        entry.write_bytes(damaged)
        assert dispersion_energies(DIMERS, parameters).tolist() == expected


def test_folder_that_cannot_be_made(folder):
    folder.parent.write_text("a file is in the way")
    assert len(PairTable.from_dimers(DIMERS)) == 2


def test_least_recently_used_entry_goes_first(folder, builds, monkeypatch):
    water = DIMERS[0]
    a, b, c = ([replace(water, coordinates=water.coordinates * s)] for s in (1, 1.01, 1.02))
    PairTable.from_dimers(a)
    monkeypatch.setattr(cache, "_MOST_BYTES", 2.5 * next(folder.iterdir()).stat().st_size)
    for dimers in (b, a, c, a):
        for entry in folder.iterdir():  # file times are too coarse to order such quick steps
            cache.os.utime(entry, (0, entry.stat().st_mtime - 10))
        PairTable.from_dimers(dimers)
    assert (len(builds), len(list(folder.iterdir()))) == (3, 2)
