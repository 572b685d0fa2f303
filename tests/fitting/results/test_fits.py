"""Forms that are shared among processes, against the same forms in one."""

import os
import sys

import pytest

from damping import Parameter, define_form, form_names, get_form
from fitting import compare
from fitting.results.fits import _queue
from tests.fitting.synthetic import table_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="ncifit forks only on Linux")


@pytest.fixture
def forks(monkeypatch):
    """Treat any table as large, on two cores, and count the forks."""
    calls, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: calls.append(1) or fork())
    monkeypatch.setattr("fitting.scoring.fit_data._MANY_PAIRS", 0)
    monkeypatch.setattr("fitting.results.fits.thread_count", lambda: 2)
    monkeypatch.setattr("damping.core.processes.can_fork", lambda: True)
    return calls


def test_a_ranking_is_the_same_in_every_bit_on_one_core_and_on_two(forks, monkeypatch):
    def ranking():
        found = compare(table, ["cso", "zero", "c6only200", "element", "piecewise6"], cv=2)
        fits = [(e.parameter_set, e.scores["cv"].crmse, e.warnings) for e in found]
        return fits, found.warnings

    table = table_for(noise=0.1)[:100]
    shared = ranking()
    monkeypatch.setattr("fitting.results.fits.thread_count", lambda: 1)
    assert (ranking(), len(forks)) == (shared, 1)
    assert any("c6only200 was not fitted" in warning for warning in shared[1])


def test_a_users_own_form_is_never_run_in_a_copy(forks, monkeypatch):
    monkeypatch.setattr("damping.forms._USER_DEFINED", {})

    @define_form("mine", a=Parameter(1.0, fitted=False))
    def mine(pairs, a):
        return 2 * (pairs.rho**8 / (a + pairs.rho**8),)

    assert len(compare(table_for()[:100], ["cso", mine], params="none").fits) == 2
    assert not forks


def test_the_queue_has_every_form_once_with_the_long_fits_at_its_ends():
    names = [form.name for form in _queue([get_form(name) for name in form_names()])]
    assert sorted(names) == sorted(form_names())
    assert names[0].startswith("erf2")
    assert names.index("op") < names.index("element") < names.index("cso")
