import json
from importlib.resources import files

import numpy as np
import pytest
from ase.collections import s22

from damping import InputError, PairTable, ParameterSet, dispersion_energies, published
from damping.forms.element.layout import trained_elements
from dbtools import Database
from dbtools.io import read
from fitting import compare, score
from fitting.solvers.ridge.regression import fit_element
from tests.damping.peers import s22_dimer
from tests.dimers import atoms
from tests.fitting.synthetic import table_for

SCALES = (0.9, 0.95, 1.0, 1.1, 1.25, 1.5)
CURVES = np.repeat(np.arange(22), len(SCALES))
EQUAL = np.full(len(CURVES), 1 / len(CURVES))


@pytest.fixture(scope="module")
def pairs():
    return PairTable.from_dimers(s22_dimer(name, z) for name in s22.names for z in SCALES)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_learns_a_known_set_and_predicts_distances_it_has_not_seen(pairs):
    truth, base = published("element", "PBE"), published("d3-bj", "PBE")
    fitted = fit_element(pairs, dispersion_energies(pairs, truth), EQUAL, CURVES, "PBE")
    unseen = [s22_dimer(name, 1.05) for name in s22.names]
    ours, plain, expected = (dispersion_energies(unseen, p) for p in (fitted, base, truth))
    assert rms(ours - expected) < 0.05 * rms(plain - expected)
    assert trained_elements(fitted.values) == (1, 6, 7, 8)


def test_noise_is_not_learned(pairs):
    base = dispersion_energies(pairs, published("d3-bj", "PBE"))
    target = base + np.random.default_rng(0).normal(scale=0.3, size=len(base))
    fitted = fit_element(pairs, target, EQUAL, CURVES, "PBE")
    assert rms(dispersion_energies(pairs, fitted) - base) < 0.06
    assert fit_element(pairs, target, EQUAL, CURVES, "PBE") == fitted
    again = fit_element(pairs, target, EQUAL, CURVES, "PBE", like=fitted)
    assert dict(again.values) == pytest.approx(dict(fitted.values), abs=1e-9)


def test_points_of_no_weight_are_as_good_as_absent(pairs):
    target = dispersion_energies(pairs, published("element", "PBE"))
    used = np.array([7 not in dimer.numbers for dimer in pairs.dimers])
    hidden = fit_element(pairs, np.where(used, target, 1e3), EQUAL * used, CURVES, "PBE")
    absent = fit_element(pairs.take(used), target[used], EQUAL[used], CURVES[used], "PBE")
    assert dict(hidden.values) == pytest.approx(dict(absent.values), abs=1e-9)


def test_absolute_loss_resists_outliers(pairs):
    clean = dispersion_energies(pairs, published("element", "PBE"))
    target = clean + 5.0 * (np.arange(len(clean)) % 17 == 0)
    squared, absolute = (
        rms(dispersion_energies(pairs, fitted) - clean)
        for shares in (None, EQUAL)
        for fitted in [fit_element(pairs, target, EQUAL, CURVES, "PBE", shares=shares)]
    )
    assert absolute < 0.5 * squared


def test_base_is_fitted_where_none_is_published(pairs):
    truth = ParameterSet("bj", {"s8": 1.3, "a1": 0.5, "a2": 3.9})
    fitted = fit_element(pairs, dispersion_energies(pairs, truth), EQUAL, CURVES, "MY-OWN")
    assert {name: fitted.values[name] for name in truth.values} == pytest.approx(
        dict(truth.values), abs=1e-3
    )


def test_too_little_data(pairs):
    with pytest.raises(InputError, match="at least 6 training curves"):
        fit_element(pairs, EQUAL, EQUAL, CURVES % 3, "PBE")
    apart = PairTable.from_dimers(atoms("He", "He", r) for r in range(20, 30))
    with pytest.raises(InputError, match="nothing to fit"):
        fit_element(apart, np.zeros(10), np.ones(10), np.arange(10), "PBE")


@pytest.mark.slow
def test_shipped_sets_earn_their_recorded_scores_on_a_set_they_never_saw(test_data, tmp_path):
    records = json.loads(files("damping.parameters").joinpath("element.json").read_bytes())["sets"]
    assert len(records) == 9
    archive = test_data / "nciatlas" / "packaged_sets" / "NCIA_R739x5_github_package.zip"
    with Database.open(tmp_path / "x.db", create=True) as db:
        db.add(read([archive]))
        for functional, record in records.items():
            table = db.select().table(functional)
            energies = dispersion_energies(table["dimer"], published("element", functional))
            mcure = score(table, table["energy"] + energies).mcure
            assert mcure == pytest.approx(record["scores"]["R739x5"]["mcure"], abs=0.01)


def test_a_cached_table_gives_each_functional_and_split_its_own_fit(pairs, monkeypatch, tmp_path):
    monkeypatch.setenv("NCIFIT_HOME", str(tmp_path))
    dimers, curves, weights = pairs.geometries[:60], CURVES[:60], EQUAL[:60]
    target = dispersion_energies(dimers, published("element", "PBE"))
    target += np.random.default_rng(0).normal(scale=0.1, size=60)
    cases = [("PBE", curves != 3), ("B3LYP", curves != 3), ("PBE", curves != 4)]

    def fits():
        return [
            fit_element(
                PairTable.from_dimers(dimers),
                target,
                weights * used,
                curves,
                functional,
                keep_factors=True,
            )
            for functional, used in cases
        ]

    expected = fits()
    monkeypatch.setattr("damping.pairs.table._FEWEST_POINTS_CACHED", 1)
    assert fits() == expected
    monkeypatch.delattr("fitting.solvers.ridge.gram.spotrf")
    assert fits() == expected
    monkeypatch.setattr("fitting.solvers.ridge.regression.source_digest", lambda _: "changed")
    with pytest.raises(NameError, match="spotrf"):  # another solver does not trust these factors
        fits()


@pytest.mark.parametrize(
    ("loss", "kept"), [("crmse", [True, False, False]), ("mcure", [False] * 3)]
)
def test_only_the_main_fit_of_squares_keeps_its_factors(monkeypatch, loss, kept):
    asked = []

    def spy(*arguments, **options):
        asked.append(options["keep_factors"])
        return fit_element(*arguments, **options)

    monkeypatch.setattr("fitting.solvers.ridge.solver.fit_element", spy)
    compare(table_for(noise=0.1)[:110], "element", params="none", loss=loss, cv=2)
    assert asked == kept
