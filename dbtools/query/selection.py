"""A set of points, and everything stored about them."""

import logging
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
import sqlalchemy as sa

from damping.core.errors import InputError
from damping.core.wording import counted, some
from damping.structures.dimer import Dimer
from damping.structures.reaction import Geometry, Reaction
from dbtools.checks import audit
from dbtools.model.character import classify
from dbtools.model.level_choice import LevelRequest, describe
from dbtools.model.levels import Level
from dbtools.model.records import SAPT_COMPONENTS, Batch, DatasetRecord
from dbtools.query import auditing
from dbtools.query import filters as filtering
from dbtools.query.contents import batch_of
from dbtools.query.errors import (
    Condition,
    EmptySelectionError,
    MissingResultsError,
    OnlyDecompositionsError,
)
from dbtools.query.filters import Filters
from dbtools.query.lookup import Lookup
from dbtools.query.subset import representative_points
from dbtools.storage import failures
from dbtools.storage.bulk import rows_where_in
from dbtools.storage.connection import Store
from dbtools.storage.reading import frames, load
from dbtools.storage.reading.frames import ResultModel
from dbtools.storage.schema import EnergyRow, SaptRow

logger = logging.getLogger(__name__)

_LEVEL_PARTS = [part.name for part in fields(Level)]
_KINDS: dict[ResultModel, str] = {EnergyRow: "energy", SaptRow: "sapt"}


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """Points chosen by `Database.select`. Immutable, and never empty.

    The points are those that were stored when it was made; results are read when asked for.
    Energies are in kcal/mol. ``str()`` gives the conditions as command-line flags.
    """

    _store: Store
    _known: pd.DataFrame  # every point of the selected datasets, by id
    _points: pd.DataFrame
    _conditions: tuple[Condition, ...] = ()
    _is_default: bool = False
    _by_name: bool = False  # whether `only` has narrowed it further than the conditions say

    def __len__(self) -> int:
        return len(self._points)

    def __str__(self) -> str:
        flags = " ".join(filtering.as_flags(*condition) for condition in self._conditions)
        return (flags or "all points") + f" ({len(self):,} of them, by name)" * self._by_name

    def __repr__(self) -> str:
        return f"<Selection of {counted(len(self), 'point')}: {self}>"

    @property
    def _ids(self) -> list[int]:
        return self._points.index.tolist()

    def where(self, **filters: Unpack[Filters]) -> "Selection":
        """Return the points that also meet these conditions, which are `Database.select`'s."""
        selection = self
        for key, value in filtering.conditions(filters):
            points = selection._points
            if (kept := points[selection._meets(key, value)]).empty:
                reason = filtering.why_none(points, key)
                raise EmptySelectionError((key, value), selection._conditions, len(points), reason)
            if unjudged := filtering.cannot_judge(points, key):
                logger.warning("The selection leaves out %s.", unjudged)
            conditions = (*selection._conditions, (key, value))
            selection = replace(selection, _points=kept, _conditions=conditions)
        return selection

    def only(self, keys: Iterable[tuple[str, str]]) -> "Selection":
        """Return just these points, each given exactly as (dataset, name), in their stored order.

        ``str()`` of the result gives the conditions so far and a count, not every name.
        """
        wanted = set(keys)
        pairs = list(zip(self._points["dataset"], self._points["name"], strict=True))
        if unknown := sorted(wanted.difference(pairs)):
            raise InputError(f"Not among the selected points: {some(map('/'.join, unknown))}.")
        if not wanted:
            raise InputError("The selection is empty: no point was named.")
        kept = self._points[[pair in wanted for pair in pairs]]
        return replace(self, _points=kept, _by_name=self._by_name or len(kept) < len(self))

    def representative(self, n_curves: int) -> "Selection":
        """Return that many of the selected curves, chosen by clustering to span the rest.

        A point with no curve counts as a curve. The choice is the same on every call, and does
        not depend on which results are stored.
        """
        ids = representative_points(self._points, self._geometries, n_curves)
        conditions = (*self._conditions, ("representative", n_curves))
        return replace(self, _points=self._points.loc[ids], _conditions=conditions)

    def _meets(self, key: str, value: Any) -> Any:
        if key == "character":
            rows = self._lookup(SaptRow).every(LevelRequest(estimates=False)).dropna(subset="disp")
            rows = rows.drop_duplicates("point_id")
            rows = rows[classify(rows["elst"], rows["disp"]).isin(value)]
        elif key == "has_level":
            # A level may come as its printed name, which is how `str(self)` writes it.
            stored = self._lookup(EnergyRow).stored_levels()
            request = LevelRequest({str(level): level for level in stored}.get(value, value))
            self._lookup(EnergyRow).check_method(request, "method")
            rows = pd.concat(self._lookup(model).every(request) for model in _KINDS)
        else:
            return filtering.keeps(self._points, key, value, self._known)
        return self._points.index.isin(rows["point_id"])

    def points(self) -> pd.DataFrame:
        """Return a row a point.

        The columns are dataset, name, curve, z, reference, reference_eq, curve_points, tags,
        n_atoms, elements, charge_a, charge_b, multiplicity_a, multiplicity_b, description, kind
        ("dimer" or "reaction"), charged, and the dataset's collection, category, error_floor and
        share. `reference_eq`, the reference at z = 1, and `curve_points` are of the point's whole
        curve, whatever is selected. A reaction's largest species gives its n_atoms, charge_a and
        multiplicity_a.
        """
        return self._points.reset_index(drop=True)

    def geometries(self) -> list[Geometry]:
        """Return each point's `Dimer` or `Reaction`, in the order of `points`."""
        return self._geometries(self._ids)

    def dimers(self) -> list[Dimer]:
        """Return `geometries`, or raise `InputError` if any of them is a reaction."""
        if len(reactions := self._points["dataset"][self._points["kind"] == "reaction"]):
            raise InputError(
                f"This needs dimers, and the selection holds {counted(len(reactions), 'reaction')}"
                f" ({some(reactions)}). Select only the points whose kind is 'dimer'."
            )
        return [geometry for geometry in self.geometries() if isinstance(geometry, Dimer)]

    def _geometries(self, ids: list[int]) -> list[Geometry]:
        with self._store.reading() as connection:
            found = load.geometries(connection, ids)
        if len(found) < len(set(ids)):
            raise InputError("Some selected points have since been removed. Select them again.")
        return [found[key] for key in ids]

    def table(
        self,
        method: str | Level,
        basis: str | None = None,
        counterpoise: bool | None = None,
        dispersion: str = "",
        mix_levels: bool = False,
    ) -> pd.DataFrame:
        """Return the table that fits take: `points`, with an energy and a geometry each.

        The added columns are energy, method, level, provenance, dimer and reaction. One of the
        last two is None.

        Of the levels that fit the arguments, the one that covers most dimers is used, and each
        collection of reactions chooses likewise for itself. With `mix_levels`, the other levels
        fill the gaps. Points without an energy or a reference are dropped. The levels, the
        dropped points, and units or signs that seem wrong are logged.
        """
        request = LevelRequest(method, basis, counterpoise, dispersion)
        return self._with_geometries(self._table_without_geometries(request, mix_levels))

    def _table_without_geometries(self, request: LevelRequest, mix_levels: bool) -> pd.DataFrame:
        referenced = self._points.dropna(subset="reference")
        if referenced.empty:
            raise InputError(f"None of the {len(self):,} selected points has a reference energy.")
        rows, levels = replace(self, _points=referenced)._choose(EnergyRow, request, mix_levels)
        if lacking := len(self) - len(referenced):
            logger.warning("Dropped %s with no reference energy.", counted(lacking, "point"))
        table = frames.beside(self._points, rows, ["energy", "level", "provenance"])
        auditing.warn_of_table(self._store, self._known, table, levels)
        table.insert(len(table.columns) - 2, "method", levels[0].method)
        return table

    def _with_geometries(self, table: pd.DataFrame) -> pd.DataFrame:
        geometries = np.fromiter(self._geometries(table.index.tolist()), object)
        for kind in ("dimer", "reaction"):
            table[kind] = np.where(table["kind"] == kind, geometries, np.array(None))
        return table.reset_index(drop=True)

    def energies(
        self,
        methods: str | Level | Iterable[str | Level] = (),
        basis: str | None = None,
        counterpoise: bool | None = None,
        dispersion: str | None = None,
        *,
        wide: bool = False,
    ) -> pd.DataFrame:
        """Return the stored energies at every level that fits the arguments.

        Tidy: a row an energy, with the columns of `points`, then level, the level's five parts,
        energy, uncertainty, provenance and source. `wide`: `points`, with a column a level.
        """
        wanted = [methods] if isinstance(methods, str | Level) else list(methods)
        lookup = self._lookup(EnergyRow)
        found: set[Level] = set()
        any_method = LevelRequest(None, basis, counterpoise, dispersion)
        requests = [replace(any_method, method=method) for method in wanted] or [any_method]
        for request in requests:
            counts = lookup.counts(request)
            if not counts and request != LevelRequest():
                raise self._missing(EnergyRow, request)
            found.update(counts)
        levels = sorted(found)
        rows = lookup.at(levels, requests)
        if wide:
            columns = rows.pivot(index="point_id", columns="rank", values="energy")
            columns = columns.rename(columns=lambda rank: str(levels[rank]))
            return self._points.join(columns).reset_index(drop=True)
        for part in _LEVEL_PARTS:
            rows[part] = rows["rank"].map({i: getattr(at, part) for i, at in enumerate(levels)})
        names = ["level", *_LEVEL_PARTS, "energy", "uncertainty", "provenance", "source"]
        return self._beside_points(rows, names)

    def is_covered(
        self, method: str | Level, basis: str | None = None, counterpoise: bool | None = None
    ) -> bool:
        """Return whether one level without a dispersion correction has every point's energy."""
        counts = self._lookup(EnergyRow).counts(LevelRequest(method, basis, counterpoise, ""))
        return len(self) in counts.values()

    def sapt(
        self,
        method: str | Level | None = None,
        basis: str | None = None,
        mix_levels: bool = False,
        *,
        estimates: bool = False,
    ) -> pd.DataFrame:
        """Return `points` with level, multiplicity, elst, exch, ind, disp, total and character.

        The level is chosen as in `table`. Two radicals have a row for each spin state. The
        estimates of SAPT-FF are given only if that method is named, or with `estimates`, which adds
        them for the points that have no complete SAPT at any level.
        """
        request = LevelRequest(method, basis, estimates=False)
        if not estimates or (rows := self._estimates()).empty:
            rows, _ = self._choose(SaptRow, request, mix_levels)
        elif len(rest := self._points.drop(rows["point_id"])):
            if (method or basis) and not self._lookup(SaptRow).counts(request):
                raise self._missing(SaptRow, request)
            chosen, _ = Lookup(self._store, SaptRow, rest).choose(request, mix_levels)
            rows = pd.concat([chosen, rows], ignore_index=True)
        rows["total"] = rows[list(SAPT_COMPONENTS)].sum(axis=1, skipna=False)
        rows["character"] = classify(rows["elst"], rows["disp"])
        names = ["level", "multiplicity", *SAPT_COMPONENTS, "total", "character"]
        return self._beside_points(rows, names)

    def _estimates(self) -> pd.DataFrame:
        """Return the estimates of the points that have no complete SAPT."""
        lookup = self._lookup(SaptRow)
        if not (levels := [at for at in lookup.counts(LevelRequest()) if at.definition.estimated]):
            return pd.DataFrame()
        real = lookup.every(LevelRequest(estimates=False)).dropna(subset="disp")["point_id"]
        rows = lookup.at(sorted(levels)).drop_duplicates("point_id")
        rows = rows[~rows["point_id"].isin(real)]
        if len(rows):
            logger.info("Using estimates for %s with no SAPT.", counted(len(rows), "point"))
        return rows

    def summary(self) -> pd.DataFrame:
        """Return a row a dataset: dataset, points, curves, references and reference_level."""
        table = self._points.groupby("dataset", as_index=False).agg(
            points=("name", "size"), curves=("curve", "nunique"), references=("reference", "count")
        )
        levels = {record.name: record.reference_level for record in self._datasets()}
        return table.assign(reference_level=table["dataset"].map(levels))

    def coverage(self) -> pd.DataFrame:
        """Return how many points of each dataset have a result at each level.

        The columns are dataset, kind ("energy" or "sapt"), level, the level's five parts, points
        and missing.
        """
        rows = []
        for dataset, points in self._points.groupby("dataset"):
            for model, kind in _KINDS.items():
                counts = Lookup(self._store, model, points).counts(LevelRequest())
                rows += [
                    (dataset, kind, str(level), *astuple(level), count, len(points) - count)
                    for level, count in sorted(counts.items())
                ]
        columns = ["dataset", "kind", "level", *_LEVEL_PARTS, "points", "missing"]
        return pd.DataFrame(rows, columns=columns)

    def failures(self) -> pd.DataFrame:
        """Return the calculations that failed: dataset, name, level, reason and created."""
        with self._store.reading() as connection:
            rows = failures.frame(connection, self._ids)
        columns = ["level", "reason", "created"]
        return self._beside_points(rows, columns)[["dataset", "name", *columns]]

    def check(self) -> pd.DataFrame:
        """Audit the points, and return a row a problem: dataset, name, check and problem.

        The numbers of a whole dataset are judged together, whatever part of it is selected.
        """
        findings = list(audit.check_geometries(self.points(), self.geometries()))
        findings += audit.check_failures(self.failures())
        for dataset, chosen in self._points.groupby("dataset"):
            whole = self._known[self._known["dataset"] == dataset]
            names = set(chosen["name"])
            findings += [f for f in auditing.check_dataset(self._store, whole) if f.name in names]
        return audit.as_table(findings)

    def stored_levels(self) -> dict[tuple[str, str], set[Level]]:
        """Return the levels of the energies and decompositions of each (dataset, name)."""
        found: dict[int, set[Level]] = {key: set() for key in self._ids}
        with self._store.reading() as connection:
            levels = load.levels(connection)
            for model in _KINDS:
                query = sa.select(model.point_id, model.level_id)
                for point, level in rows_where_in(connection, query, model.point_id, found):
                    found[point].add(levels[level])
        keys = zip(self._points["dataset"], self._points["name"], strict=True)
        return dict(zip(keys, found.values(), strict=True))

    def batch(self) -> Batch:
        """Return everything stored about the points as records, to export or add elsewhere."""
        with self._store.reading() as connection:
            return batch_of(connection, self._ids)

    def citations(self) -> dict[str, str]:
        """Return what to cite for each selected dataset that says."""
        return {record.name: record.citation for record in self._datasets() if record.citation}

    def _datasets(self) -> list[DatasetRecord]:
        with self._store.reading() as connection:
            records = {record.name: record for record in load.datasets(connection).values()}
        return [records[name] for name in self._points["dataset"].unique() if name in records]

    def _lookup(self, model: ResultModel) -> Lookup:
        return Lookup(self._store, model, self._points)

    def _choose(
        self, model: ResultModel, request: LevelRequest, mix_levels: bool
    ) -> tuple[pd.DataFrame, list[Level]]:
        rows, levels = self._lookup(model).choose(request, mix_levels)
        if not levels:
            raise self._missing(model, request)
        return rows, levels

    def _missing(self, model: ResultModel, request: LevelRequest) -> InputError:
        """Return the error that says what the points lack, and what they have instead."""
        lookup, sapt = self._lookup(model), model is SaptRow
        lookup.check_method(request, "method" if sapt else "functional")
        what = f"{request} {lookup.noun}".strip()
        problem = f"No {what} are stored for the {counted(len(self), 'selected point')}."
        method = request.method.method if isinstance(request.method, Level) else request.method
        if others := lookup.counts(LevelRequest(method)):
            problem += f" They have {describe(others)}."
        if not sapt and self._lookup(SaptRow).counts(request):
            return OnlyDecompositionsError(f"{problem} They have SAPT decompositions.")
        computable = not getattr(request.method, "dispersion", request.dispersion)
        if (self._points["kind"] == "reaction").all():
            if sapt:
                return InputError(f"{problem} They are reactions, and SAPT is for dimers.")
            computable &= not all(isinstance(g, Reaction) and g.periodic for g in self.geometries())
        location = None if self._is_default else self._store.location
        facts = (request, sapt, computable, len(self), self._conditions, location)
        return MissingResultsError(problem, *facts)

    def _beside_points(self, rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
        return frames.beside(self._points, rows, columns).reset_index(drop=True)
