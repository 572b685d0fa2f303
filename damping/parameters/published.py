"""The parameter sets that ship with ncifit, `dftd3` and `dftd4`, by name and functional."""

import json
import logging
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from typing import Any

from damping.core.errors import InputError, unknown_name
from damping.core.functionals import canonical_functional
from damping.forms import get_form
from damping.forms.base import DISSERTATION
from damping.forms.element.form import ElementForm
from damping.parameters.parameter_set import ParameterSet
from damping.structures.elements import atomic_number
from damping.upstream import dftd3_table, dftd4_table

_log = logging.getLogger(__name__)

_MOST_FUNCTIONALS_LISTED = 15
# The form of each name. A form has one file of sets.
_ELEMENT_SETS = {
    "element": "element",
    "element-full": "element-full",
    "element-full-cp": "element-full",
}

# D2's s6: Grimme's own of 2006, and the later ones as Psi4 1.3.2 lists them.
_D2_OF_2006 = {"B3LYP": 1.05, "B97-D": 1.25, "BLYP": 1.2, "BP86": 1.05, "PBE": 0.75, "TPSS": 1.0}
_D2_LATER = {
    "B2GP-PLYP": 0.4,
    "B2PLYP": 0.55,
    "PBE0": 0.6,
    "PW6B95": 0.5,
    "revPBE": 1.25,
    "TPSS0": 0.85,
}
_D2_SCALES = _D2_OF_2006 | _D2_LATER
# Names that programs use for more than one functional, and the one that each set belongs to.
_TWO_MEANINGS = {
    ("DSD-PBEP86", "d3-bj"): "the version of 2013, which ncifit computes. For that of 2011, which "
    "GMTKN55 has, use the parameters of DSD-PBEP86-2011",
    ("DSD-PBEP86", "d4"): "the version of 2011, which GMTKN55 has. ncifit computes that of 2013",
}


@dataclass(frozen=True)
class _Table:
    """The sets that go by one name. `find` takes a functional in its usual spelling."""

    functionals: Callable[[], Collection[str]]
    find: Callable[[str], ParameterSet | None]
    model: str = "d3"


def published_names(functional: str | None = None) -> list[str]:
    """Return the names that `published` takes, or those that exist for one functional."""
    if functional is None:
        return list(_tables())
    return [name for name, t in _tables().items() if t.find(canonical_functional(functional))]


def published_sets(
    functional: str, model: str, element_forms: Collection[str] = ()
) -> list[ParameterSet]:
    """Return a model's sets that are filed under a functional's name.

    Those of the element forms are slow to load, and are left out unless their form is named.
    """
    unwanted = {name for name, form in _ELEMENT_SETS.items() if form not in element_forms}
    functional = canonical_functional(functional)
    tables = (t for name, t in _tables().items() if t.model == model and name not in unwanted)
    return [parameters for table in tables if (parameters := table.find(functional))]


def published(name: str, functional: str) -> ParameterSet:
    """Return a published set. Only ``d4`` has the three-body term, with which it was fitted."""
    key = name.strip().casefold()
    if not (table := _tables().get(key)):
        raise unknown_name("parameter set", name, published_names())
    if found := table.find(functional := canonical_functional(functional)):
        if found.functional != functional:
            message = "The %s parameters filed under %s were made for another functional, %s."
            _log.warning(message, key, functional, found.functional)
        elif meant := _TWO_MEANINGS.get((functional, key)):
            _log.warning("The %s parameters of %s are for %s.", key, functional, meant)
        return found
    covered = table.functionals()
    if others := published_names(functional):
        message = f"There are no {key} parameters for {canonical_functional(functional)}"
        if len(covered) <= _MOST_FUNCTIONALS_LISTED:
            message += f", only for {', '.join(covered)}"
        raise InputError(f"{message}. It has {', '.join(others)}.")
    raise InputError(f"No {key} parameters. {unknown_name('functional', functional, covered)}")


def training_sets(parameters: ParameterSet) -> frozenset[str]:
    """Return the datasets and tags that a shipped set was trained on, less their hold-out.

    The answer is empty for any set that does not record them.
    """
    for name in (name for name, form in _ELEMENT_SETS.items() if form == parameters.form.name):
        shipped = _element_set(name, parameters.functional)
        if shipped is not None and shipped.values == parameters.values:
            record = _element_records(name)[shipped.functional]
            return frozenset(part["data"] for part in record["training"])
    return frozenset()


@cache
def _data(file_name: str) -> dict[str, Any]:
    return json.loads(files("damping.parameters").joinpath(file_name).read_bytes())


@cache
def _tables() -> dict[str, _Table]:
    d3 = {
        name: _Table(partial(dftd3_table.functionals_with, name), partial(_d3_set, name))
        for name in dftd3_table.VARIANTS
    }
    chapter = {
        name: _Table(rows.keys, partial(_chapter_set, name))
        for name, rows in _data("published.json").items()
    }
    element = {
        name: _Table(partial(_element_records, name), partial(_element_set, name))
        for name in _ELEMENT_SETS
    }
    return {
        **d3,
        **chapter,
        **element,
        "d4": _Table(dftd4_table.functionals, _d4_set, "d4"),
        "d2": _Table(_D2_SCALES.keys, _d2_set, "d2"),
    }


def _cited(doi: str, package: str) -> str:
    return f"doi:{doi}" if doi else f"the parameter table of {package}"


@cache
def _d3_set(name: str, functional: str) -> ParameterSet | None:
    if not (entry := dftd3_table.look_up(name, functional)):
        return None
    values, doi = entry
    form = dftd3_table.VARIANTS[name].form
    owner = dftd3_table.made_for(name, functional)
    return ParameterSet(form, values, owner, name, _cited(doi, "dftd3"))


def _d4_set(functional: str) -> ParameterSet | None:
    if not (entry := dftd4_table.look_up(functional)):
        return None
    values, doi = entry
    source = _cited(doi, "dftd4")
    return ParameterSet("bj", values, functional, "d4", source, three_body=True, model="d4")


def _d2_set(functional: str) -> ParameterSet | None:
    if functional not in _D2_SCALES:
        return None
    source = _cited("10.1002/jcc.20495" if functional in _D2_OF_2006 else "", "Psi4")
    return ParameterSet("d2", {"s6": _D2_SCALES[functional]}, functional, "d2", source, model="d2")


@cache
def _chapter_set(name: str, functional: str) -> ParameterSet | None:
    if not (row := _data("published.json")[name].get(functional)):
        return None
    values = {key: value for key, value in row.items() if key != "y"}
    values |= {f"y{k}": step for k, step in enumerate(row.get("y", ()), start=1)}
    return ParameterSet(name + "-gamma" * ("gamma" in row), values, functional, name, DISSERTATION)


def _element_records(name: str) -> dict[str, Any]:
    records = _data(f"{_ELEMENT_SETS[name]}.json")["sets"]
    if name.endswith("-cp"):
        return {key: record for key, record in records.items() if record["for counterpoise"]}
    return records


@cache
def _element_set(name: str, functional: str) -> ParameterSet | None:
    if not (record := _element_records(name).get(functional)):
        return None
    form = get_form(_ELEMENT_SETS[name])
    assert isinstance(form, ElementForm)
    names = form.coefficient_names(tuple(map(atomic_number, record["elements"])))
    values = record["base"] | dict(zip(names, record["coefficients"], strict=True))
    training = "; ".join(f"{part['data']} at {part['level']}" for part in record["training"])
    source = f"ncifit, trained on {training}"
    if name.endswith("-cp"):
        values |= record["for counterpoise"]
        source += "; adapted to counterpoise"
    return ParameterSet(form, values, functional, name, source)
