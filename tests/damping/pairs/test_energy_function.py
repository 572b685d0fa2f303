import numpy as np
import pytest

from damping import (
    InputError,
    PairTable,
    Parameter,
    ParameterSet,
    define_form,
    dispersion_energies,
    energy_and_forces,
    form_names,
    get_form,
)
from damping.forms.base import SmoothForm
from tests.damping.peers import random_parameters, s22_dimer, sample_dimers, slope
from tests.dimers import atoms

FORMS = [*(name for name in form_names() if "element" not in name), "c6only3-monotone-gamma"]


@pytest.fixture(scope="module")
def table():
    return PairTable.from_dimers([*sample_dimers(), atoms("Ar", "Ar", 100)])


@pytest.fixture(autouse=True)
def _no_lasting_definitions(monkeypatch):
    monkeypatch.setattr("damping.forms._USER_DEFINED", {})


def assert_model_is_faithful(table, parameters):
    form, values = parameters.form, dict(parameters.values)
    model = form.model(table)

    def exact(name, step):
        return dispersion_energies(table, ParameterSet(form, {**values, name: values[name] + step}))

    assert model.energies(values) == pytest.approx(exact("s6", 0), abs=1e-6)
    for name, column in zip(values, model.jacobian(values, list(values)).T, strict=True):
        expected = slope(lambda step, name=name: exact(name, step), 1e-7)
        assert column == pytest.approx(expected, rel=1e-5, abs=2e-5), name
    linear = [name for name, parameter in form.parameters.items() if parameter.linear]
    offset, design = model.design(values, linear)
    assert offset + design @ [values[name] for name in linear] == pytest.approx(
        model.energies(values), abs=1e-9
    )


@pytest.mark.parametrize("name", FORMS)
def test_fast_model_matches_the_sum_over_pairs(table, name):
    assert_model_is_faithful(table, random_parameters(name))


@pytest.mark.parametrize("name", ["bj", "erf", "piecewise6-gamma"])
def test_subsets_and_compression_keep_the_residual(table, name):
    parameters, generator = random_parameters(name), np.random.default_rng(0)
    rows = generator.integers(len(table), size=900)
    model = parameters.form.model(table).take(rows)
    energies = dispersion_energies(table, parameters)[rows]
    assert dispersion_energies(table.take(rows), parameters) == pytest.approx(energies, abs=1e-12)
    scale, target = generator.integers(3, size=900) * 0.5, generator.normal(size=900)
    small, y = model.least_squares(scale, target)
    assert len(small) <= np.count_nonzero(scale)
    assert np.linalg.norm(small.energies(parameters.values) - y) == pytest.approx(
        np.linalg.norm(scale * (energies - target)), rel=1e-7
    )


def test_knots_with_no_data():
    form = get_form("piecewise6")
    neon = PairTable.from_dimers([atoms("Ne", "Ne", 2.8)])
    assert 1.2 < neon.rho[0] < 1.4  # between the knots of y2 and y3
    assert form.unsupported(neon, form.defaults()) == ["y1", "y4", "y5", "y6"]
    many = PairTable.from_dimers([*neon.dimers * 400, atoms("Ne", "Ne", 3.8)])
    assert 1.6 < many.rho[-1] < 1.8
    assert form.unsupported(many, form.defaults()) == ["y1", "y6"]
    assert form.unsupported(many, form.defaults(), many.rho < 1.5) == ["y1", "y4", "y5", "y6"]


@pytest.mark.parametrize(
    "fermi",
    [
        lambda x: 1 / (1 + np.exp(-x)),
        lambda x: np.abs(1 / (1 + np.exp(-x))),  # silently drops a complex step
        lambda x: np.exp(-np.logaddexp(0, -x)),  # refuses one
    ],
    ids=["analytic", "abs", "real only"],
)
@pytest.mark.filterwarnings("ignore:.* is unfit for geometries")
def test_own_form_gets_derivatives_and_forces(table, fermi):
    @define_form("Fermi", d=Parameter(10, 5, 20), sr=Parameter(1, 0.9, 1.5))
    def form(pairs, d, sr):
        f = fermi(d * (pairs.rho / sr - 1))
        return f, f

    assert get_form("fermi") is form
    assert form_names()[-1] == "fermi"
    parameters = random_parameters("fermi")
    assert ParameterSet.from_dict(parameters.to_dict()) == parameters
    assert_model_is_faithful(table, parameters)
    dimer = s22_dimer("Water_dimer")
    direction = np.random.default_rng(0).normal(size=(6, 3))

    def result(step):
        return energy_and_forces(dimer.numbers, dimer.coordinates + step * direction, parameters)

    assert -np.vdot(result(0)[1], direction) == pytest.approx(slope(lambda h: result(h)[0], 1e-6))


@pytest.mark.parametrize(
    ("name", "parameters", "function", "message"),
    [
        ("BJ", {}, None, "built-in"),
        ("piecewise4", {}, None, "built-in"),
        ("", {}, None, "needs a name"),
        ("own", {"d": 3.0}, None, "Give d as Parameter"),
        ("own", {"d": Parameter(1)}, lambda pairs, a: (1, 1), r"must take \(pairs, d\)"),
        ("own", {}, lambda pairs: pairs.rho, "two arrays"),
        ("own", {}, lambda pairs: (np.nan * pairs.rho, 0), "one finite f6"),
        ("own", {"d": Parameter(1, linear=True)}, lambda pairs, d: (d, d), "marked linear"),
    ],
)
def test_mistakes_in_a_definition(name, parameters, function, message):
    with pytest.raises(InputError, match=message):
        define_form(name, **parameters)(function)


def test_names_of_forms():
    assert get_form(" C6only4-gamma-monotone") is get_form("c6only4-monotone-gamma")
    assert get_form("piecewise2-monotone").unit_sum == ("y1", "y2")
    for name, message in {"erf3": "Did you mean erf", "piecewise999": "at most 200"}.items():
        with pytest.raises(InputError, match=message):
            get_form(name)
    with pytest.raises(InputError, match="not within"):
        Parameter(5, 0, 1)


def test_a_form_of_rho_may_give_a_plain_number_for_a_term():
    def c6_only(pairs, a):
        return 1 / (1 + (a / pairs.rho) ** 14), 0.0

    form = SmoothForm("c6", c6_only, {"a": Parameter(1.1)}, spacing=0.012, rho_only=True)
    table, values = PairTable.from_dimers([s22_dimer("Water_dimer")]), form.defaults()
    expected = form.interaction_energies(table, values)
    assert form.model(table).energies(values) == pytest.approx(expected, abs=1e-6)
