"""Score entries on each subset, and put them in order."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from damping.coefficients import get_model
from damping.core.arrays import Mask
from damping.core.citations import in_full
from fitting.results.entry import Entry
from fitting.results.ranking import Ranking, subset_mask
from fitting.scoring import metrics
from fitting.scoring.fit_data import FitData
from fitting.scoring.metrics import Loss, point_errors
from fitting.scoring.weights import weight_warnings
from fitting.validation.resampling import Bootstrap


def ranked(
    data: FitData,
    entries: Sequence[Entry],
    *,
    parts: Mapping[str, Mask],
    validations: Iterable[str] = (),
    split: str,
    loss: Loss,
    bootstrap: Bootstrap | None,
    warnings: Iterable[str],
    citations: Mapping[str, str],
    settings: Mapping[str, Any],
) -> Ranking:
    """Build a ranking.

    Args:
        parts: the subsets into which the points are divided, by name.
        validations: the names of further subsets, on which fits give their `predicted` energies.
    """
    points = point_errors(data.table, data.energy).drop(columns=["corrected", "error", "cre"])
    points["split"] = np.select(list(parts.values()), list(parts), "")
    # The last subset is the furthest from training, and decides the order.
    names = sorted([*parts, *validations], key=("all", "train", "cv", "lodo", "holdout").index)
    subsets = {subset: subset_mask(points, subset) for subset in names}
    entries = _scored(data, list(_named_apart(entries)), subsets, loss)
    warnings = [*weight_warnings(data.table), *warnings]
    if loss == "wtmad2" and not all(map(data.scorer.has_wtmad2, subsets.values())):
        warnings.append(
            "WTMAD-2 is meant for the reactions of one collection. Here its formula is applied to "
            "all the points, so it cannot be compared with published values."
        )
    if bootstrap:
        entries = _with_intervals(bootstrap, entries, subsets, loss)
        warnings += bootstrap.warnings(parts)
    return Ranking(
        functional=data.functional,
        level=data.level or data.functional,
        points=points,
        entries=tuple(sorted(entries, key=lambda entry: getattr(entry.scores[names[-1]], loss))),
        loss=loss,
        split=split,
        sides=tuple(names),
        ranked_on=names[-1],
        warnings=tuple(warnings),
        citations=_citations(entries, citations, points["dataset"].unique()),
        settings=settings,
    )


def _named_apart(entries: Iterable[Entry]) -> Iterable[Entry]:
    seen: Counter[str] = Counter()
    for entry in entries:
        seen[entry.name] += 1
        yield replace(entry, name=f"{entry.name} ({n})") if (n := seen[entry.name]) > 1 else entry


def _scored(
    data: FitData, entries: Sequence[Entry], subsets: Mapping[str, Mask], loss: Loss
) -> list[Entry]:
    found = {
        subset: data.scorer.scores_of_each((e.energies(subset) for e in entries), chosen, loss)
        for subset, chosen in subsets.items()
    }
    return [replace(e, scores={s: found[s][k] for s in subsets}) for k, e in enumerate(entries)]


def _with_intervals(
    bootstrap: Bootstrap, entries: Sequence[Entry], subsets: Mapping[str, Mask], loss: Loss
) -> list[Entry]:
    found = {
        subset: bootstrap.scores([entry.energies(subset) for entry in entries], chosen, loss)
        for subset, chosen in subsets.items()
    }
    return [
        replace(entry, score_intervals={s: found[s][k] for s in subsets if found[s][k]})
        for k, entry in enumerate(entries)
    ]


def _citations(
    entries: Sequence[Entry], of_data: Mapping[str, str], datasets: Iterable[str]
) -> tuple[str, ...]:
    """Return each source once, after the names of all that it is cited for."""
    uses = [(name, of_data.get(name, "")) for name in datasets]
    for entry in entries:
        if parameters := entry.parameter_set:
            uses.append((parameters.model.upper(), get_model(parameters.model).citation))
            if entry.kind == "published":
                uses.append((entry.name, parameters.source))
            uses.append((parameters.form.name, parameters.form.citation))
    uses.append(("MCURE and CRMSE", metrics.CITATION))
    if any(np.isfinite(scores.wtmad2) for entry in entries for scores in entry.scores.values()):
        uses.append(("WTMAD-2", metrics.WTMAD2_CITATION))
    by_source: dict[str, dict[str, None]] = {}
    for name, source in uses:
        if source:
            by_source.setdefault(in_full(source), {})[name] = None
    return tuple(f"{', '.join(names)}: {source}" for source, names in by_source.items())
