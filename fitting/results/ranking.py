"""The result of a comparison: corrections in order of merit, with everything known about each."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from damping.coefficients import get_model
from damping.core.arrays import Mask
from damping.core.errors import unknown_name
from damping.core.functionals import spelling_key
from fitting.results.breakdown import Part, by_category, by_dataset_and_range, by_reaction_set
from fitting.results.entry import UNCORRECTED, Entry
from fitting.results.errors import PointErrors
from fitting.results.verdicts import Difference, PairedTest, Recommendation
from fitting.scoring.metrics import POWERS, Loss, Scorer
from fitting.validation.resampling import score_intervals

_LABELS = ("functional", "correction", "kind", "form")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ranking:
    """Corrections to one functional, scored on the same points, best first.

    Attributes:
        functional: the functional that is corrected.
        level: the level of its energies.
        points: the table that was scored, with the columns `split`, `weight`, `range` and `group`.
        entries: best first, by `loss` on the subset `ranked_on`.
        loss: what the fits minimised.
        split: how the points were divided, in words.
        sides: the subsets of the points that were scored: "train", "holdout", "cv"
            (cross-validation), "lodo" (leave one dataset out), or "all".
        warnings: about the data, the split, and forms that could not be fitted.
        citations: the papers behind the data, the forms and the parameters.
        settings: the arguments that decide the result, as plain values.
    """

    functional: str
    level: str
    points: pd.DataFrame
    entries: tuple[Entry, ...]
    loss: Loss
    split: str
    sides: tuple[str, ...]
    ranked_on: str
    warnings: tuple[str, ...] = ()
    citations: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def best(self) -> Entry:
        """The entry with the lowest loss. `recommendation` says whether its lead is real."""
        return self.entries[0]

    @property
    def fits(self) -> tuple[Entry, ...]:
        """The fresh fits, best first."""
        return tuple(entry for entry in self.entries if entry.kind == "fitted")

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries)

    def __getitem__(self, name: str) -> Entry:
        """Return an entry by its name, or a fresh fit by the name of its form."""
        known = {str(fit.form): fit for fit in self.fits} | {e.name: e for e in self.entries}
        if name not in known:
            raise unknown_name("entry", name, known)
        return known[name]

    def __repr__(self) -> str:
        table = self.summary().to_string(index=False, float_format="{:.2f}".format)
        notes = [*self.warnings, *(f"{e.name}: {text}" for e in self for text in e.warnings)]
        return "\n".join([f"{self.level}, {self.split}", table, *(f"warning: {n}" for n in notes)])

    def difference(
        self, name: str, baseline: str, *, measure: Loss | None = None, subset: str | None = None
    ) -> Difference:
        """Say whether one entry really beats another, by paired resampling of whole curves.

        The interval is for two entries that were chosen beforehand. To test whichever came first,
        use `recommendation`. The defaults are the `loss` and the subset `ranked_on`.
        """
        return self._paired_test(measure, subset).differences([self[name]], self[baseline])[0]

    def recommendation(
        self, among: Iterable[str] | None = None, *, baseline: str | None = None
    ) -> Recommendation:
        """Say which correction to use: the published one, unless another really beats it.

        The interval allows for the best of several having been picked on the same points.

        Args:
            among: the entries to choose from; by default all that have parameters.
            baseline: the entry to beat. The default is the published set of the model that was
                fitted, which for D3 is D3(BJ). Failing that, it is the bare functional.
        """
        entries = (
            [e for e in self if e.parameter_set] if among is None else [self[n] for n in among]
        )
        to_beat = self[baseline] if baseline else self._baseline()
        key = tuple(entry.name for entry in (to_beat, *entries))
        if key not in (known := self._recommendations):
            known[key] = self._paired_test(None, None).recommendation(entries, to_beat)
        return known[key]

    @cached_property
    def _recommendations(self) -> dict[tuple[str, ...], Recommendation]:
        """Each takes thousands of resamples, and summaries, plots and reports all ask for it."""
        return {}

    def _baseline(self) -> Entry:
        """Return the first that is there of the usual baselines, or the best set that was given."""
        given = {e.name: e for e in self if e.kind in ("published", "saved", "uncorrected")}
        own = [  # `dftd3` files a few sets under the name of a functional that they are not for
            name
            for name, entry in given.items()
            if entry.kind == "published" and entry.parameter_set
            if spelling_key(entry.parameter_set.functional) == spelling_key(self.functional)
        ]
        usual = [get_model(model).baseline for model in (self.settings.get("model", "d3"), "d3")]
        for name in (*(name for name in usual if name in own), *own, UNCORRECTED, *given):
            if name in given:
                return given[name]
        return self.best

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer.of(self.points)

    def _paired_test(self, measure: Loss | None, subset: str | None) -> PairedTest:
        subset, measure = subset or self.ranked_on, measure or self.loss
        if subset not in self.sides:
            raise unknown_name("subset", subset, self.sides)
        if measure not in POWERS:
            raise unknown_name("measure", measure, POWERS)
        return PairedTest(
            scorer=self._scorer,
            groups=self.points["group"].to_numpy(),
            subset=subset,
            judged=subset_mask(self.points, subset),
            measure=measure,
            seed=self.settings.get("seed", 0),
        )

    def summary(self) -> pd.DataFrame:
        """Return a row for each entry: name, kind, and the main measures on each subset."""
        measures = dict.fromkeys(("mcure", "crmse", self.loss))
        if any(np.isfinite(scores.wtmad2) for scores in self.best.scores.values()):
            measures["wtmad2"] = None
        return pd.DataFrame(
            {"name": entry.name, "kind": entry.kind}
            | {f"{s}_{m}": getattr(entry.scores[s], m) for s in self.sides for m in measures}
            for entry in self
        )

    def parameters(self) -> pd.DataFrame:
        """Return a row for each parameter of each entry, with its interval if there is one."""
        rows = [
            (e.name, key, value, *e.intervals.get(key, (np.nan, np.nan)), key in e.free)
            for e in self
            if e.parameter_set
            for key, value in e.parameter_set.values.items()
        ]
        return pd.DataFrame(rows, columns=["name", "parameter", "value", "low", "high", "fitted"])

    def errors(self, name: str | None = None) -> pd.DataFrame:
        """Return a row for each point and entry, or for one entry.

        `energy` is the bare functional's, `corrected` the entry's, and `error` is `corrected` less
        `reference`, all in kcal/mol. `cre` is in percent. `point_kind` is "dimer" or "reaction".
        """
        entries = self if name is None else [self[name]]
        tables = [pd.DataFrame(self._labels(entry) | self._errors.of(entry)) for entry in entries]
        return pd.concat(tables, ignore_index=True)

    def worst(self, name: str | None = None, n: int = 10) -> pd.DataFrame:
        """Return the n points with the largest |CRE| of one entry, by default the best."""
        entry = self[name] if name else self.best
        return pd.DataFrame(self._labels(entry) | self._errors.worst(entry, n))

    @cached_property
    def _errors(self) -> PointErrors:
        return PointErrors(self.points)

    def breakdown(self, bootstrap: int = 0) -> pd.DataFrame:
        """Return every measure of `Scores` for each entry, subset, dataset and range.

        The dataset "all" gives each dataset its share. A point with no z is in the range "all"
        alone. With a number of `bootstrap` samples, the losses and the MUE get 95% intervals from
        resampled curves, in columns such as `mcure_low` and `mcure_high`.
        """
        return self._scores(by_dataset_and_range(self.points), self.loss, bootstrap)

    def wtmad2(self, bootstrap: int = 0) -> pd.DataFrame:
        """Return the WTMAD-2 of each entry and subset, for each collection of reactions.

        The category "all" is the collection's total. The table is empty if there are no reactions.
        `bootstrap` adds intervals, as for `breakdown`.
        """
        columns = [*_LABELS, "split", "collection", "category", "points", "wtmad2"]
        columns += ["wtmad2_low", "wtmad2_high"] if bootstrap else []
        return self._scores(by_category(self.points), "wtmad2", bootstrap).reindex(columns=columns)

    def mad(self) -> pd.DataFrame:
        """Return the mean absolute deviation of each entry and subset, by set of reactions."""
        columns = [*_LABELS, "split", "collection", "category", "dataset", "points"]
        scores = self._scores(by_reaction_set(self.points), "rmse").rename(columns={"mue": "mad"})
        return scores.reindex(columns=[*columns, "mean_abs_reference", "mad", "mean_error"])

    def _scores(self, parts: Iterable[Part], loss: Loss, samples: int = 0) -> pd.DataFrame:
        scorer, listed, rows = self._scorer, list(parts), []
        groups, seed = self.points["group"].to_numpy(), self.settings.get("seed", 0)
        for subset in self.sides:
            in_subset = subset_mask(self.points, subset)
            energies = np.array([entry.energies(subset) for entry in self])
            for labels, within in listed:
                if not (chosen := within & in_subset).any():
                    continue
                intervals = score_intervals(scorer, groups, energies, chosen, loss, samples, seed)
                scores = scorer.scores_of_each(energies, chosen, loss)
                for rank, entry in enumerate(self):
                    row = self._labels(entry) | {"split": subset, **labels}
                    row |= scores[rank].to_dict()
                    for measure, ends in intervals[rank].items():
                        row[f"{measure}_low"], row[f"{measure}_high"] = ends
                    rows.append((rank, row))
        return pd.DataFrame(row for _, row in sorted(rows, key=lambda ranked: ranked[0]))

    def _labels(self, entry: Entry) -> dict[str, object]:
        return dict(
            zip(_LABELS, (self.functional, entry.name, entry.kind, entry.form), strict=True)
        )


def subset_mask(points: pd.DataFrame, subset: str) -> Mask:
    """Return true for the points of a subset. Cross-validation scores the training set."""
    split = "train" if subset in ("cv", "lodo") else subset
    return (points["split"] == split).to_numpy(dtype=bool)
