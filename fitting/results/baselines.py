"""The entries of a ranking that need no fit: the bare functional, and given parameter sets."""

import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from damping import Form, ParameterSet, load_parameter_sets, published_names
from damping.coefficients import get_model
from damping.core.arrays import Mask
from damping.core.errors import InputError
from damping.core.functionals import canonical_functional, spelling_key
from damping.parameters.loading import load_fits
from damping.parameters.published import published_sets, training_sets
from damping.upstream import dftd3_table
from dbtools import FitRecord
from fitting.results.entry import UNCORRECTED, Entry, Kind
from fitting.results.saving import stored_parameters
from fitting.scoring.fit_data import FastEnergies, FitData
from fitting.scoring.tables import is_reaction
from fitting.solvers.settings import has_three_body
from fitting.validation.fingerprints import from_text
from fitting.validation.overlap import Overlap

_log = logging.getLogger(__name__)

Params = str | os.PathLike[str] | ParameterSet | FitRecord


def usual_params(data: FitData, forms: Sequence[Form] = ()) -> list[Params]:
    """Return no correction, D3(BJ), and the sets that the model's own program has.

    Beside fits of some forms, any other published set of those forms is added, and so is the
    shipped `element`, if it covers the points. `element-full` would slow every fit.
    """
    fitted = {form.name for form in forms}

    def is_usual(found: ParameterSet) -> bool:
        if found.name in (get_model("d3").baseline, get_model(data.model).baseline):
            return True
        if found.model != data.model:
            return False
        if found.name in dftd3_table.VARIANTS or fitted & {found.name, found.form.name}:
            return True
        return bool(forms) and found.name == "element" and _covers(found, data)

    names = [
        found.name
        for model in dict.fromkeys(("d3", data.model))
        for found in published_sets(data.functional, model, {"element", *fitted} if forms else ())
        if is_usual(found)
    ]
    if not names:
        functional = data.functional or "this table"
        _log.info("There are no published %s parameters for %s.", data.model.upper(), functional)
    return [UNCORRECTED, *names]


def _covers(parameters: ParameterSet, data: FitData) -> bool:
    on_dimers = not is_reaction(data.table).any()
    return on_dimers and not parameters.form.caveats(data.pairs, parameters.values)


@dataclass(frozen=True, eq=False)
class Baselines:
    """Turns what names a parameter set into an entry, with the reasons to distrust its scores.

    Attributes:
        judged: the points of the hold-out and of any cross-validation, which a set ought not to
            have seen.
        three_body: applies to the published D3 sets.
        fitted: the forms whose fast energy functions are being built in any case.
    """

    data: FitData
    overlap: Overlap
    judged: Mask
    three_body: bool
    fitted: Collection[Form] = ()

    def entries(self, params: Iterable[Params]) -> Iterator[Entry]:
        listed, functional = list(params), self.data.functional
        for item in (item for k, item in enumerate(listed) if item not in listed[:k]):
            if isinstance(item, ParameterSet):
                yield self._entry(item)
            elif isinstance(item, FitRecord):
                record = {**item.details, "level": item.level}
                yield self._saved(stored_parameters(item), record, record.get("warnings", ()))
            elif str(item).strip().casefold() == UNCORRECTED:
                yield Entry(name=UNCORRECTED, kind="uncorrected", corrected=self.data.energy)
            elif isinstance(item, str) and item.strip().casefold() in published_names():
                yield from map(self._entry, load_parameter_sets(item, functional))
            else:
                saved = load_fits(item, functional)
                for fit in saved.fits:
                    entry = self._saved(fit.parameter_set, saved.provenance, fit.warnings)
                    name = f"{item}:{entry.form}" if len(saved.fits) > 1 else str(item)
                    yield replace(entry, name=name)

    def _saved(
        self, parameters: ParameterSet, record: Mapping[str, Any], warnings: Iterable[str]
    ) -> Entry:
        """Return the entry of a fit, given the record of how it was made."""
        found = []
        if (level := record.get("level")) and self.data.level not in ("", level):
            found.append(f"fitted to energies at another level, {level}")
        found += [f"when fitted, {warning}" for warning in warnings]
        try:
            curves = set(record.get("training_curves") or ())
            known = from_text(record.get("training_fingerprints") or ())
        except (TypeError, ValueError):
            raise InputError(f"The training record of {parameters.name} is damaged.") from None
        return self._entry(parameters, self.overlap.seen_by_saved(curves, known), found)

    def _entry(
        self, parameters: ParameterSet, seen: Mask | None = None, warnings: Iterable[str] = ()
    ) -> Entry:
        kind: Kind = "published" if _is_published(parameters) else "saved"
        if trained_on := training_sets(parameters):
            seen = self.overlap.seen_by_shipped(trained_on)
        if self.three_body and kind == "published" and parameters.model == "d3":
            parameters = replace(parameters, three_body=True)
        return Entry(
            name=parameters.name,
            kind=kind,
            corrected=self.data.corrected(parameters, self._shortcut(parameters)),
            parameter_set=parameters,
            warnings=(*warnings, *self._leaks(seen), *self._mismatches(parameters, kind)),
            seen=seen,
        )

    def _shortcut(self, parameters: ParameterSet) -> FastEnergies | None:
        """Return the form's energy function, if it is quicker and a fit will need it anyway."""
        data, form = self.data, parameters.form
        is_fitted = parameters.model == data.model and form in self.fitted
        if is_fitted and form.solver == "general" and data.is_large and not data.is_huge:
            return data.energy_function(form, parameters.three_body)
        return None

    def _leaks(self, seen: Mask | None) -> Iterator[str]:
        if seen is not None and (count := (seen & self.judged).sum()):
            yield f"trained on the curves of {count:,} of the {self.judged.sum():,} judged points"

    def _mismatches(self, parameters: ParameterSet, kind: Kind) -> Iterator[str]:
        """Yield the ways in which a set is not what the heading of its table suggests."""
        data = self.data
        own, wanted = parameters.functional, data.functional
        if own and wanted and spelling_key(own) != spelling_key(canonical_functional(wanted)):
            yield f"made for {own}, not for {wanted}"
        if kind == "published" and "variant=" in data.level:
            yield f"made for the usual {own}, not for this variant of it"
        if parameters.three_body != has_three_body(parameters.model, self.three_body):
            yield f"scored {'with' if parameters.three_body else 'without'} the three-body term"
        yield from parameters.form.caveats(data.pairs_of(parameters.model), parameters.values)


def _is_published(parameters: ParameterSet) -> bool:
    return any(
        (found.name, found.values) == (parameters.name, parameters.values)
        for found in published_sets(parameters.functional, parameters.model, [parameters.form.name])
    )
