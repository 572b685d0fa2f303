"""A ranking as plain data: for JSON output, for a file of fits, and for the database."""

import math
import os
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from damping import ParameterSet
from damping.core.errors import InputError
from damping.parameters.fit_file import FitFile, SavedFit
from fitting.results.entry import Entry
from fitting.results.ranking import Ranking, subset_mask
from fitting.scoring.tables import curve_labels, level_of
from fitting.solvers.settings import has_three_body
from fitting.validation.overlap import curve_fingerprints

if TYPE_CHECKING:
    from dbtools import Database, FitRecord

_PACKAGES = ("ncifit", "dftd3", "dftd4", "numpy", "scipy")


def plain(value: Any) -> Any:
    """Return nested data as JSON holds it: lists for tuples, and None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def subset_scores(entry: Entry) -> dict[str, dict[str, Any]]:
    """Return every measure by subset, with the intervals if there are any."""
    scores: dict[str, dict[str, Any]] = {
        subset: of_subset.to_dict() for subset, of_subset in entry.scores.items()
    }
    for subset, intervals in entry.score_intervals.items():
        scores[subset]["intervals"] = dict(intervals)
    return plain(scores)


def save_fits(
    ranking: Ranking, path: str | os.PathLike[str], *, selection: object = "", command: str = ""
) -> None:
    """Write a ranking's fresh fits, best first, with their scores and provenance, as JSON.

    `evaluate`, `damping.load_parameters` and the command line read the file.

    Args:
        selection: what chose the points. Its ``str()`` is recorded.
        command: the command that reproduces the fits.
    """
    fits = tuple(
        SavedFit(parameters, plain({"scores": subset_scores(fit), **_findings(fit)}))
        for fit, parameters in _fits(ranking)
    )
    provenance = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "functional": ranking.functional,
        "level": _training_level(ranking),
        "selection": str(selection),
        **_circumstances(ranking, command),
        "citations": ranking.citations,
    }
    FitFile(fits, plain(provenance)).write(path)


def store_fits(
    ranking: Ranking, database: "Database", *, selection: object = "", command: str = ""
) -> list[int]:
    """Keep a ranking's fresh fits in a database, and return their ids, best first.

    A fit that is already there, with the same scores, keeps its id and is not added again.
    """
    from dbtools import FitRecord

    known, ids = database.fits(), []
    level = _training_level(ranking)
    circumstances = cache(lambda: plain(_circumstances(ranking, command)))
    for fit, parameters in _fits(ranking):
        record = FitRecord(
            form=parameters.form.name,
            functional=parameters.functional,
            parameters=dict(parameters.values),
            level=level,
            selection=str(selection),
            loss=ranking.loss,
            model=parameters.model,
            scores={
                subset: {name: v for name, v in asdict(scores).items() if math.isfinite(v)}
                for subset, scores in fit.scores.items()
            },
            details=plain(_findings(fit)),
        )
        same = (old.id for old in known if _identity(old) == _identity(record))
        if (key := next(same, None)) is None:
            key = database.save_fit(replace(record, details={**record.details, **circumstances()}))
        ids.append(key)
    return ids


def stored_parameters(record: "FitRecord") -> ParameterSet:
    """Return the parameters of a fit from `Database.fits`, named ``db:ID``."""
    requested = bool(record.details.get("settings", {}).get("three_body"))
    three_body = has_three_body(record.model, requested)
    labels = (record.functional, f"db:{record.id}", f"fitted with ncifit to {record.level}")
    return ParameterSet(record.form, record.parameters, *labels, three_body, record.model)


def _identity(record: "FitRecord") -> tuple[object, ...]:
    return (
        *(record.model, record.form, record.level, record.selection, record.loss),
        *(dict(record.parameters), dict(record.scores), record.details.get("intervals")),
    )


def _fits(ranking: Ranking) -> list[tuple[Entry, ParameterSet]]:
    if not ranking.fits:
        raise InputError("This ranking holds no fresh fit to keep.")
    return [(fit, fit.parameter_set) for fit in ranking.fits if fit.parameter_set]


def _training_level(ranking: Ranking) -> str:
    """Return the level that was fitted. The reactions of a hold-out may be at another."""
    return (
        level_of(ranking.points.filter(["level"])[subset_mask(ranking.points, "train")])
        or ranking.level
    )


def _findings(fit: Entry) -> dict[str, Any]:
    return {"free": fit.free, "intervals": dict(fit.intervals), "warnings": fit.warnings}


def _circumstances(ranking: Ranking, command: str) -> dict[str, Any]:
    sizes = ranking.points.groupby(["split", "dataset"]).size()
    training = ranking.points[subset_mask(ranking.points, "train")]
    return {
        "command": command,
        "split": ranking.split,
        "points": {subset: sizes[subset].to_dict() for subset in ranking.points["split"].unique()},
        "settings": dict(ranking.settings),
        "data_warnings": ranking.warnings,
        "versions": {name: version(name) for name in _PACKAGES},
        "training_curves": sorted(set(curve_labels(training))),
        "training_fingerprints": curve_fingerprints(training),
    }
